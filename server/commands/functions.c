/* FCALL and FUNCTION. */
#include "protocol/rdb_reader.h"
#include "server/commands/scripting.h"
#include "server/glob.h"
#include "server/net/worker.h"
#include "server/script/catalog.h"

static void fcall_command(Call *call) {
    const Program *program = catalog_find_function(call->argv[1]);
    int64_t key_count;
    if (!program)
        reply_error(call, "ERR Function not found");
    else if (!number_parse_integer(call->argv[2], &key_count))
        reply_error(call, "ERR Bad number of keys provided");
    else if (run_check_key_count(call, key_count))
        run_program(call, program, (int)key_count);
}

/* Libraries are data: a change is logged, and counts towards the next snapshot. */
static void note_change(Call *call) {
    call->changed = true;
    counter_add(&call->worker->changes, 1);
}

static void load_command(Call *call) {
    for (int i = 2; i < call->argc - 1; i++) {
        if (arg_is(call->argv[i], "REPLACE")) continue;
        reply_error(call, "ERR Unknown option given: %.*s", QUOTED(call->argv[i]));
        return;
    }
    Buffer error = {0};
    const Library *library = catalog_load(call->argv[call->argc - 1], call->argc > 3, &error);
    if (!library) {
        run_reply_refusal(call, &error);
        return;
    }
    note_change(call);
    reply_bulk(call, library->name);
}

static void delete_command(Call *call) {
    if (!catalog_delete(call->argv[2])) {
        reply_error(call, "ERR Library not found");
        return;
    }
    note_change(call);
    reply_ok(call);
}

static void flush_command(Call *call) {
    if (call->argc > 3) {
        reply_subcommand_error(call);
    } else if (!has_valid_flush_mode(call)) {
        reply_error(call, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
    } else {
        functions_flush();
        note_change(call);
        reply_ok(call);
    }
}

static void reply_function(Call *call, const Function *function) {
    reply_map(call, 3);
    reply_text(call, "name");
    reply_bulk(call, function->program.name);
    reply_text(call, "description");
    if (function->description.data)
        reply_bulk(call, function->description);
    else
        reply_null(call);
    reply_text(call, "flags");
    unsigned flags = function->program.flags;
    reply_set(call, (size_t)__builtin_popcount(flags));
    for (; flags; flags &= flags - 1) reply_status(call, shebang_flag_names[__builtin_ctz(flags)]);
}

typedef struct Listing {
    Call *call;
    Slice pattern; /* NULL data for all */
    bool with_code;
    size_t count;
} Listing;

static void list_library(void *context, const Library *library) {
    Listing *listing = context;
    Call *call = listing->call;
    if (listing->pattern.data && !glob_match_any_case(listing->pattern, library->name)) return;
    listing->count++;
    reply_map(call, 3 + listing->with_code);
    reply_text(call, "library_name");
    reply_bulk(call, library->name);
    reply_text(call, "engine");
    reply_text(call, "LUA");
    reply_text(call, "functions");
    reply_array(call, library->function_count);
    for (const Function *function = library->functions; function; function = function->next)
        reply_function(call, function);
    if (!listing->with_code) return;
    reply_text(call, "library_code");
    reply_bulk(call, library->source);
}

static bool read_list_options(Call *call, Listing *listing) {
    for (int i = 2; i < call->argc; i++) {
        Slice option = call->argv[i];
        if (!listing->with_code && arg_is(option, "WITHCODE"))
            listing->with_code = true;
        else if (listing->pattern.data || !arg_is(option, "LIBRARYNAME"))
            return reply_error(call, "ERR Unknown argument %.*s", QUOTED(option));
        else if (++i < call->argc)
            listing->pattern = call->argv[i];
        else
            return reply_error(call, "ERR library name argument was not given");
    }
    return !listing->pattern.data || glob_admits(call, listing->pattern, true);
}

static void list_command(Call *call) {
    Listing listing = {call};
    if (!read_list_options(call, &listing)) return;
    size_t mark = reply_mark(call);
    catalog_visit(list_library, &listing);
    reply_close(call, mark, RESP_ARRAY, listing.count);
}

static void reply_run(Call *call, const Run *run) {
    reply_map(call, 3);
    reply_text(call, "name");
    reply_bulk(call, run->program->name);
    reply_text(call, "command");
    reply_array(call, (size_t)run->call->argc);
    for (int i = 0; i < run->call->argc; i++) reply_bulk(call, run->call->argv[i]);
    reply_text(call, "duration_ms");
    reply_integer(call, run_duration_ms(run));
}

static void stats_command(Call *call) {
    if (!run_check_kind(call, PROGRAM_FUNCTION)) return;
    reply_map(call, 2);
    reply_text(call, "running_script");
    if (run_current())
        reply_run(call, run_current());
    else
        reply_null(call);
    reply_text(call, "engines");
    reply_map(call, 1);
    reply_text(call, "LUA");
    reply_map(call, 2);
    reply_text(call, "libraries_count");
    reply_count(call, functions_library_count());
    reply_text(call, "functions_count");
    reply_count(call, catalog_usage().programs);
}

static void kill_command(Call *call) {
    run_kill(call, PROGRAM_FUNCTION);
}

static void dump_library(void *payload, Slice source) {
    rdb_put_byte(payload, RDB_OP_FUNCTION);
    rdb_put_string(payload, source, true);
}

static void dump_command(Call *call) {
    Buffer payload = {0};
    functions_visit(dump_library, &payload);
    rdb_seal_payload(&payload, 0);
    if (payload.failed)
        reply_out_of_memory(call);
    else
        reply_bulk(call, buffer_slice(&payload));
    buffer_free(&payload);
}

/* Links the libraries to *end, where they are the caller's to free even on failure. */
static bool compile_all(RdbReader *reader, Library **end, Buffer *error) {
    for (; reader->unread.len; end = &(*end)->next) {
        uint64_t opcode;
        Slice source;
        if (!rdb_read_fixed(reader, 1, &opcode) || opcode != RDB_OP_FUNCTION)
            return script_refuse(error, "ERR given type is not a function");
        if (!rdb_read_string(reader, &source))
            return script_refuse(error, "ERR Failed loading library payload");
        *end = library_create(source, error);
        if (!*end || !library_compile(*end, error)) return false;
    }
    return true;
}

static bool restore(Slice payload, InstallPolicy policy, Buffer *error) {
    Slice body;
    if (!rdb_open_payload(payload, &body))
        return script_refuse(error, "ERR DUMP payload version or checksum are wrong");
    RdbReader reader = rdb_reader_of(body);
    Library *libraries = NULL;
    bool compiled = compile_all(&reader, &libraries, error);
    rdb_reader_free(&reader);
    if (compiled) return catalog_install(libraries, policy, error);
    library_free_list(libraries);
    return false;
}

static bool read_policy(Call *call, InstallPolicy *policy) {
    if (call->argc > 4) return reply_subcommand_error(call);
    if (call->argc == 3 || arg_is(call->argv[3], "APPEND"))
        *policy = INSTALL_APPEND;
    else if (arg_is(call->argv[3], "REPLACE"))
        *policy = INSTALL_REPLACE;
    else if (arg_is(call->argv[3], "FLUSH"))
        *policy = INSTALL_FLUSH;
    else
        return reply_error(call, "ERR Wrong restore policy given, value should be either FLUSH, "
                                 "APPEND or REPLACE.");
    return true;
}

static void restore_command(Call *call) {
    InstallPolicy policy = INSTALL_APPEND;
    if (!read_policy(call, &policy)) return;
    Buffer error = {0};
    if (!restore(call->argv[2], policy, &error)) {
        run_reply_refusal(call, &error);
        return;
    }
    note_change(call);
    reply_ok(call);
}

#define ON_EVERY_SHARD "request_policy:all_shards response_policy:all_succeeded"

/* clang-format off */
static Command commands[] = {
    SCRIPT_ROW("fcall", fcall_command, "7.0.0", "function", "Calls a function of a library."),
    READ_ONLY_SCRIPT_ROW("fcall_ro", fcall_command, "function",
                         "Calls a function that is flagged no-writes."),
    {"function", NULL, -2, .since = "7.0.0", "", "Manages function libraries."},
    {"function|delete", delete_command, 3, MANAGES_SCRIPTS | CMD_WRITE, ACL_SCRIPTING,
     .since = "7.0.0", "library-name", "Deletes a library.", .tips = ON_EVERY_SHARD},
    {"function|dump", dump_command, 2, CMD_NOSCRIPT, ACL_SCRIPTING,
     .since = "7.0.0", "", "Serializes every library, for FUNCTION RESTORE."},
    {"function|flush", flush_command, -2, MANAGES_SCRIPTS | CMD_WRITE, ACL_SCRIPTING,
     .since = "7.0.0", "[ASYNC|SYNC]", "Deletes every library.",
     .differs = "ASYNC frees the memory at once, as SYNC does.", .tips = ON_EVERY_SHARD},
    {"function|kill", kill_command, 2, MANAGES_SCRIPTS | CMD_ALLOW_BUSY, ACL_SCRIPTING,
     .since = "7.0.0", "", "Ends a slow function that has not written.",
     .tips = "request_policy:all_shards response_policy:one_succeeded"},
    {"function|list", list_command, -2, CMD_NOSCRIPT, ACL_SCRIPTING,
     .since = "7.0.0", "[LIBRARYNAME library-name-pattern] [WITHCODE]",
     "Describes the libraries and their functions.", .tips = "nondeterministic_output_order"},
    {"function|load", load_command, -3, MANAGES_SCRIPTS | CMD_WRITE | CMD_DENYOOM, ACL_SCRIPTING,
     .since = "7.0.0", "[REPLACE] function-code", "Adds a library.",
     .differs = "Refuses a library with two functions whose names differ only in letter case.",
     .tips = ON_EVERY_SHARD},
    {"function|restore", restore_command, -3, MANAGES_SCRIPTS | CMD_WRITE | CMD_DENYOOM,
     ACL_SCRIPTING, .since = "7.0.0", "serialized-value [FLUSH|APPEND|REPLACE]",
     "Adds the libraries that FUNCTION DUMP serialized.", .tips = ON_EVERY_SHARD},
    {"function|stats", stats_command, 2, MANAGES_SCRIPTS | CMD_ALLOW_BUSY, ACL_SCRIPTING,
     .since = "7.0.0", "", "Describes the running function, and counts the libraries.",
     .tips = "nondeterministic_output request_policy:all_shards response_policy:special"},
    HELP_ROW("function", ACL_SCRIPTING, "7.0.0"),
};
/* clang-format on */

COMMAND_FAMILY("scripting", commands)
