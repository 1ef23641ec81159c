/* COMMAND: the command table as clients see it. */
#include "server/commands/handler.h"
#include "server/glob.h"
#include "server/introspect/describe.h"

/* Not renamed: a name that was changed to hide a command must not be given away, and its old name
 * would not work. DEBUG counts as one command. */
static bool is_visible(const Command *command) {
    const Command *top = command->parent ? command->parent : command;
    return command_named(slice_of(top->name)) == top &&
           (top == command || !(top->flags & CMD_PROTECTED));
}

static bool is_top_level(const Command *command) {
    return !command->parent && is_visible(command);
}

/* "get" or "config|get", by the name that clients use; NULL if unknown. */
static const Command *command_spelt(Slice name) {
    const char *bar = memchr(name.data, '|', name.len);
    if (!bar) return command_named(name);
    size_t parent_len = (size_t)(bar - name.data);
    const Command *parent = command_named((Slice){name.data, parent_len});
    return parent ? command_subcommand(parent, (Slice){bar + 1, name.len - parent_len - 1}) : NULL;
}

static void describe_all(Call *call, RespAggregate type,
                         void (*describe)(Call *, const Command *)) {
    size_t mark = reply_mark(call), count = 0;
    for (unsigned id = 0; id < commands_count(); id++) {
        if (!is_top_level(command_by_id(id))) continue;
        describe(call, command_by_id(id));
        count++;
    }
    reply_close(call, mark, type, count);
}

static void info_command(Call *call) {
    if (call->argc <= 2) {
        describe_all(call, RESP_ARRAY, describe_info);
        return;
    }
    reply_array(call, (size_t)call->argc - 2);
    for (int i = 2; i < call->argc && !reply_has_failed(call); i++) {
        const Command *command = command_spelt(call->argv[i]);
        if (command)
            describe_info(call, command);
        else
            reply_null(call);
    }
}

static void docs_command(Call *call) {
    if (call->argc == 2) {
        describe_all(call, RESP_MAP, describe_docs);
        return;
    }
    size_t mark = reply_mark(call), count = 0;
    for (int i = 2; i < call->argc && !reply_has_failed(call); i++) {
        const Command *command = command_spelt(call->argv[i]);
        if (command) describe_docs(call, command);
        count += command != NULL;
    }
    reply_close(call, mark, RESP_MAP, count);
}

static void count_command(Call *call) {
    size_t count = 0;
    for (unsigned id = 0; id < commands_count(); id++) count += is_top_level(command_by_id(id));
    reply_count(call, count);
}

static bool passes_filter(const Command *command, Slice kind, Slice value) {
    if (arg_is(kind, "pattern")) return glob_match_any_case(value, slice_of(command->name));
    for (int bit = 0; arg_is(kind, "aclcat") && command_category_names[bit]; bit++)
        if (arg_is(value, command_category_names[bit])) return command->categories >> bit & 1;
    return false;
}

static void list_command(Call *call) {
    const Slice *argv = call->argv;
    bool filtered =
        call->argc == 5 && arg_is(argv[2], "filterby") &&
        (arg_is(argv[3], "module") || arg_is(argv[3], "aclcat") || arg_is(argv[3], "pattern"));
    if (!filtered && call->argc != 2) {
        reply_syntax_error(call);
        return;
    }
    size_t mark = reply_mark(call), count = 0;
    for (unsigned id = 0; id < commands_count(); id++) {
        const Command *command = command_by_id(id);
        if (!is_visible(command) || (filtered && !passes_filter(command, argv[3], argv[4])))
            continue;
        reply_text(call, command->name);
        count++;
    }
    reply_close(call, mark, RESP_ARRAY, count);
}

typedef struct KeyListing {
    Call *call;
    const Slice *argv;
    bool with_flags;
    size_t count;
} KeyListing;

static void list_key(void *context, int index, unsigned key_flags) {
    KeyListing *listing = context;
    if (key_flags & KEY_NOT_KEY) return;
    if (listing->with_flags) reply_array(listing->call, 2);
    reply_bulk(listing->call, listing->argv[index]);
    if (listing->with_flags)
        describe_key_flags(listing->call, key_flags & ~(unsigned)KEY_INCOMPLETE);
    listing->count++;
}

static bool takes_keys(const Command *command) {
    return command->keys[0].flags && !(command->keys[0].flags & KEY_NOT_KEY);
}

static bool reply_keys(Call *call, bool with_flags) {
    int argc = call->argc - 2;
    KeyListing listing = {call, call->argv + 2, with_flags, 0};
    const Command *command = command_for(argc, listing.argv);
    if (!command) return reply_error(call, "ERR Invalid command specified");
    if (!takes_keys(command)) return reply_error(call, "ERR The command has no key arguments");
    if (!command_accepts(command, argc))
        return reply_error(call, "ERR Invalid number of arguments specified for command");
    size_t mark = reply_mark(call);
    if (!command_visit_keys(command, argc, listing.argv, list_key, &listing)) {
        call->out->len = mark;
        listing.count = 0;
    }
    if (!listing.count && !(command->flags & CMD_NO_MANDATORY_KEYS))
        return reply_error(call, "ERR Invalid arguments specified for command");
    reply_close(call, mark, RESP_ARRAY, listing.count);
    return true;
}

static void getkeys_command(Call *call) {
    reply_keys(call, false);
}

static void getkeysandflags_command(Call *call) {
    reply_keys(call, true);
}

enum { ANY_STATE = CMD_LOADING | CMD_STALE };

/* clang-format off */
static Command commands[] = {
    {"command", info_command, -1, ANY_STATE, ACL_CONNECTION,
     .since = "2.8.13", "", "Describes every command.",
     .differs = "Leaves out commands that were renamed, and the notes on key specs.",
     .tips = "nondeterministic_output_order"},
    {"command|count", count_command, 2, ANY_STATE, ACL_CONNECTION,
     .since = "2.8.13", "", "Returns the number of commands."},
    {"command|docs", docs_command, -2, ANY_STATE, ACL_CONNECTION,
     .since = "7.0.0", "[command-name ...]", "Returns the summary and the arguments of commands.",
     .differs = "Is in our own words, and has no complexity, history or deprecation fields.",
     .tips = "nondeterministic_output_order"},
    {"command|getkeys", getkeys_command, -4, ANY_STATE, ACL_CONNECTION,
     .since = "2.8.13", "command arg ...", "Picks the keys out of a request."},
    {"command|getkeysandflags", getkeysandflags_command, -4, ANY_STATE, ACL_CONNECTION,
     .since = "7.0.0", "command arg ...", "Picks the keys out of a request, with their use."},
    HELP_ROW("command", ACL_CONNECTION, "5.0.0"),
    {"command|info", info_command, -2, ANY_STATE, ACL_CONNECTION,
     .since = "2.8.13", "[command-name ...]", "Returns the arity, flags and keys of commands.",
     .tips = "nondeterministic_output_order"},
    {"command|list", list_command, -2, ANY_STATE, ACL_CONNECTION,
     .since = "7.0.0", "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern:pattern>]",
     "Returns the names of commands.", .tips = "nondeterministic_output_order"},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
