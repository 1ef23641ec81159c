/* ACL: managing users. */
#include "conf/groups/security.h"
#include "server/acl/denials.h"
#include "server/acl/user_files.h"
#include "server/commands/handler.h"
#include "server/process/log.h"

#include <errno.h>
#include <openssl/rand.h>

static void reply_category_names(Call *call) {
    size_t mark = reply_mark(call), count = 0;
    while (command_category_names[count]) reply_text(call, command_category_names[count++]);
    reply_close(call, mark, RESP_ARRAY, count);
}

static void reply_category(Call *call, unsigned category) {
    size_t mark = reply_mark(call), count = 0;
    for (unsigned id = 0; id < commands_count(); id++) {
        if (!(command_by_id(id)->categories & category)) continue;
        reply_text(call, command_by_id(id)->name);
        count++;
    }
    reply_close(call, mark, RESP_ARRAY, count);
}

static void cat_command(Call *call) {
    if (call->argc > 3)
        reply_subcommand_error(call);
    else if (call->argc == 2)
        reply_category_names(call);
    else if (selector_category_named(call->argv[2]))
        reply_category(call, selector_category_named(call->argv[2]));
    else
        reply_error(call, "ERR Unknown category '%.*s'", QUOTED(call->argv[2]));
}

static void setuser_command(Call *call) {
    Slice name = call->argv[2];
    if (user_name_fault(name)) {
        reply_error(call, "ERR %s", user_name_fault(name));
        return;
    }
    User *draft = users_find(name) ? user_copy(users_find(name)) : user_create(name);
    RuleError error;
    if (draft && !user_apply(draft, (size_t)call->argc - 3, call->argv + 3, &error)) {
        user_free(draft);
        if (error.reason)
            reply_error(call, "ERR Error in ACL SETUSER modifier '%s': %s", error.rule,
                        error.reason);
        else
            reply_error(call, "ERR Unmatched parenthesis in acl selector starting at '%s'.",
                        error.rule);
    } else if (draft && users_put(draft, call->client)) {
        reply_ok(call);
    } else {
        reply_out_of_memory(call);
    }
}

static void deluser_command(Call *call) {
    for (int i = 2; i < call->argc; i++) {
        if (users_find(call->argv[i]) != users_default()) continue;
        reply_error(call, "ERR The 'default' user cannot be removed");
        return;
    }
    size_t removed = 0;
    for (int i = 2; i < call->argc; i++) {
        const User *user = users_find(call->argv[i]);
        if (!user) continue;
        users_remove(user, call->client);
        removed++;
    }
    reply_count(call, removed);
}

/* Replies with the text and frees it. */
static void reply_buffer(Call *call, Buffer *text) {
    call->out->failed |= text->failed;
    reply_bulk(call, buffer_slice(text));
    buffer_free(text);
}

enum { SELECTOR_FIELDS = 3 };

static void reply_selector_fields(Call *call, const Selector *selector) {
    Buffer text = {0};
    reply_text(call, "commands");
    selector_describe_commands(selector, &text);
    reply_buffer(call, &text);
    reply_text(call, "keys");
    selector_describe_keys(selector, &text);
    reply_buffer(call, &text);
    reply_text(call, "channels");
    selector_describe_channels(selector, &text);
    reply_buffer(call, &text);
}

static void getuser_command(Call *call) {
    const User *user = users_find(call->argv[2]);
    if (!user) {
        reply_null(call);
        return;
    }
    const char *flags[USER_FLAGS_MAX];
    size_t flag_count = user_flags(user, flags);
    reply_map(call, 3 + SELECTOR_FIELDS);
    reply_text(call, "flags");
    reply_set(call, flag_count);
    for (size_t i = 0; i < flag_count; i++) reply_text(call, flags[i]);
    reply_text(call, "passwords");
    reply_array(call, terms_count(&user->password_hashes));
    FOR_EACH_TERM (hash, &user->password_hashes) reply_bulk(call, hash.text);
    reply_selector_fields(call, &user->selectors[0]);
    reply_text(call, "selectors");
    reply_array(call, user->selector_count - 1);
    for (size_t i = 1; i < user->selector_count; i++) {
        reply_map(call, SELECTOR_FIELDS);
        reply_selector_fields(call, &user->selectors[i]);
    }
}

static void list_command(Call *call) {
    const UserList *users = users_all();
    reply_array(call, users->count);
    for (size_t i = 0; i < users->count; i++) {
        Buffer text = {0};
        user_describe(users->items[i], &text);
        reply_buffer(call, &text);
    }
}

static void users_command(Call *call) {
    const UserList *users = users_all();
    reply_array(call, users->count);
    for (size_t i = 0; i < users->count; i++) reply_text(call, users->items[i]->name);
}

static void whoami_command(Call *call) {
    if (users_of(call->client))
        reply_text(call, users_of(call->client)->name);
    else
        reply_null(call);
}

static void reply_verdict(Call *call, const Command *command, const Slice *argv, Denial denial) {
    if (denial.reason == DENIED_NOTHING) {
        reply_ok(call);
        return;
    }
    Buffer text = {0};
    buffer_append_text(&text, "This user has no permissions to ");
    if (denial.reason == DENIED_COMMAND) {
        buffer_printf(&text, "run the '%s' command", command->name);
    } else {
        buffer_append_text(&text, "access the '");
        buffer_append(&text, argv[denial.index]);
        buffer_append_text(&text, denial.reason == DENIED_KEY ? "' key" : "' channel");
    }
    reply_buffer(call, &text);
}

static void dryrun_command(Call *call) {
    const User *user = users_find(call->argv[2]);
    const Slice *argv = call->argv + 3;
    int argc = call->argc - 3;
    const Command *command = command_for(argc, argv);
    if (!user)
        reply_error(call, "ERR User '%.*s' not found", QUOTED(call->argv[2]));
    else if (!command)
        reply_error(call, "ERR Command '%.*s' not found", QUOTED(argv[0]));
    else if (!command_accepts(command, argc))
        reply_error(call, "ERR wrong number of arguments for '%s' command", command->name);
    else
        reply_verdict(call, command, argv, user_check(user, command, argc, argv));
}

static void genpass_command(Call *call) {
    enum { BITS_USUAL = 256, BITS_MAX = 4096, BITS_PER_DIGIT = 4 };
    int64_t bits = BITS_USUAL;
    unsigned char random[BITS_MAX / 8];
    char text[2 * sizeof random];
    if (call->argc == 3 && !arg_integer(call, call->argv[2], &bits)) return;
    if (call->argc > 3) {
        reply_subcommand_error(call);
    } else if (bits < 1 || bits > BITS_MAX) {
        reply_error(call,
                    "ERR ACL GENPASS argument must be the number of bits for the output password, "
                    "a positive number up to %d",
                    BITS_MAX);
    } else if (RAND_bytes(random, sizeof random) != 1) {
        reply_error(call, "ERR no random bytes are available");
    } else {
        number_format_hex(text, random, sizeof random);
        reply_bulk(call, (Slice){text, (size_t)(bits + BITS_PER_DIGIT - 1) / BITS_PER_DIGIT});
    }
}

static void log_command(Call *call) {
    enum { ENTRIES_USUAL = 10 };
    int64_t count = ENTRIES_USUAL;
    if (call->argc > 3) {
        reply_subcommand_error(call);
    } else if (call->argc == 3 && arg_is(call->argv[2], "RESET")) {
        denials_clear();
        reply_ok(call);
    } else if (call->argc == 2 || arg_integer(call, call->argv[2], &count)) {
        denials_reply(call, count > 0 ? (size_t)count : 0);
    }
}

static bool has_acl_file(Call *call) {
    return *security_settings.acl_file ||
           reply_error(call, "ERR This Redis instance is not configured to use an ACL file. You "
                             "may want to specify users via the ACL SETUSER command and then issue "
                             "a CONFIG REWRITE (assuming you have a Redis configuration file set) "
                             "in order to store users in the Redis configuration.");
}

static void load_command(Call *call) {
    SettingError error;
    if (!has_acl_file(call)) return;
    if (user_files_load(call->client, &error))
        reply_ok(call);
    else
        reply_error(call,
                    "ERR %s. WARNING: ACL errors detected, no change to the previously active ACL "
                    "rules was performed",
                    error.text);
}

static void save_command(Call *call) {
    if (!has_acl_file(call)) return;
    if (user_files_save()) {
        reply_ok(call);
        return;
    }
    log_warning("Cannot save %s: %s", security_settings.acl_file, strerror(errno));
    reply_error(call, "ERR There was an error trying to save the ACLs. Please check the server "
                      "logs for more information");
}

enum {
    FOR_ANYONE = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE,
    FOR_ADMINS = FOR_ANYONE | CMD_ADMIN,
};

#define RULES_AS_GIVEN \
    "Command rules are shown as they were given, not recomputed from their effect."

/* clang-format off */
static Command commands[] = {
    {"acl", NULL, -2, .since = "6.0.0", "", "Manages users and their rights."},
    {"acl|cat", cat_command, -2, FOR_ANYONE,
     .since = "6.0.0", "[categoryname]", "Lists the categories, or the commands of one."},
    {"acl|deluser", deluser_command, -3, FOR_ADMINS | CMD_ALONE,
     .since = "6.0.0", "username...", "Deletes users and closes their connections."},
    {"acl|dryrun", dryrun_command, -4, FOR_ADMINS,
     .since = "7.0.0", "username command [arg...]", "Says whether a user may run a command."},
    {"acl|genpass", genpass_command, -2, FOR_ANYONE,
     .since = "6.0.0", "[bits:int]", "Returns a random password."},
    {"acl|getuser", getuser_command, 3, FOR_ADMINS,
     .since = "6.0.0", "username", "Returns a user's flags, password hashes and rights.",
     RULES_AS_GIVEN},
    HELP_ROW("acl", 0, "6.0.0"),
    {"acl|list", list_command, 2, FOR_ADMINS,
     .since = "6.0.0", "", "Returns every user as a line of an ACL file.", RULES_AS_GIVEN},
    {"acl|load", load_command, 2, FOR_ADMINS | CMD_ALONE,
     .since = "6.0.0", "", "Replaces all users with those in the ACL file.",
     "Reports only the first error. If the file has no default user, requirepass still applies."},
    {"acl|log", log_command, -2, FOR_ADMINS,
     .since = "6.0.0", "[<count:int|RESET>]", "Returns or clears the latest refusals.",
     "Each text in an entry is cut at 1,024 bytes."},
    {"acl|save", save_command, 2, FOR_ADMINS | CMD_ALONE,
     .since = "6.0.0", "", "Writes all users to the ACL file."},
    {"acl|setuser", setuser_command, -3, FOR_ADMINS | CMD_ALONE | CMD_SECRET,
     .since = "6.0.0", "username [rule...]", "Creates or changes a user: all rules, or none.",
     "Refuses what an ACL file could not hold: an empty name, a first argument with a space, and "
     "in a selector a rule that ends with a parenthesis."},
    {"acl|users", users_command, 2, FOR_ADMINS,
     .since = "6.0.0", "", "Lists the names of the users."},
    {"acl|whoami", whoami_command, 2, FOR_ANYONE,
     .since = "6.0.0", "", "Returns the name of the connection's user."},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
