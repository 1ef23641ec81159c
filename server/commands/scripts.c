/* EVAL and SCRIPT. */
#include "server/commands/scripting.h"
#include "server/net/client.h"
#include "server/script/cache.h"
#include "server/script/sha1.h"

static bool read_key_count(Call *call, int64_t *count) {
    return arg_integer(call, call->argv[2], count) && run_check_key_count(call, *count);
}

/* NULL after replying. */
static const Program *compile(Call *call, Slice source, bool for_good) {
    Buffer error = {0};
    const Program *program = cache_add(source, for_good, &error);
    if (!program) run_reply_refusal(call, &error);
    return program;
}

static void eval_command(Call *call) {
    int64_t key_count;
    if (!read_key_count(call, &key_count)) return;
    /* Before Redis 7, a log counts on EVALSHA finding every script that came earlier in it. */
    const Program *program = compile(call, call->argv[1], call->client->replays);
    if (program) run_program(call, program, (int)key_count);
}

static void evalsha_command(Call *call) {
    int64_t key_count = 0;
    if (call->argv[1].len == SHA1_HEX_BYTES && !read_key_count(call, &key_count)) return;
    const Program *program = cache_use(call->argv[1]);
    if (program)
        run_program(call, program, (int)key_count);
    else
        reply_error(call, "NOSCRIPT No matching script. Please use EVAL.");
}

static void load_command(Call *call) {
    const Program *program = compile(call, call->argv[2], true);
    if (program) reply_bulk(call, program->name);
}

static void exists_command(Call *call) {
    reply_array(call, (size_t)call->argc - 2);
    for (int i = 2; i < call->argc; i++) reply_integer(call, cache_use(call->argv[i]) != NULL);
}

static void flush_command(Call *call) {
    if (!has_valid_flush_mode(call)) {
        reply_error(call, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
        return;
    }
    cache_flush();
    reply_ok(call);
}

static void kill_command(Call *call) {
    run_kill(call, PROGRAM_SCRIPT);
}

static void debug_command(Call *call) {
    Slice mode = call->argv[2];
    if (arg_is(mode, "NO"))
        reply_ok(call);
    else if (arg_is(mode, "YES") || arg_is(mode, "SYNC"))
        reply_error(call, "ERR The Lua debugger is not supported");
    else
        reply_error(call, "ERR Use SCRIPT DEBUG YES/SYNC/NO");
}

/* clang-format off */
static Command commands[] = {
    SCRIPT_ROW("eval", eval_command, "2.6.0", "script", "Runs a Lua script."),
    SCRIPT_ROW("evalsha", evalsha_command, "2.6.0", "sha1", "Runs a cached script."),
    READ_ONLY_SCRIPT_ROW("eval_ro", eval_command, "script", "Runs a Lua script that only reads."),
    READ_ONLY_SCRIPT_ROW("evalsha_ro", evalsha_command, "sha1",
                         "Runs a cached script that only reads."),
    {"script", NULL, -2, .since = "2.6.0", "", "Manages cached and running scripts."},
    {"script|debug", debug_command, 3, CMD_NOSCRIPT, ACL_SCRIPTING,
     .since = "3.2.0", "<YES|SYNC|NO>", "Chooses whether scripts run under the debugger.",
     .differs = "There is no debugger, so YES and SYNC give an error."},
    {"script|exists", exists_command, -3, MANAGES_SCRIPTS, ACL_SCRIPTING,
     .since = "2.6.0", "sha1 ...", "Tells which scripts are cached.",
     .differs = "Of the scripts that only EVAL cached, the 10,000 last used are kept.",
     .tips = "request_policy:all_shards response_policy:agg_logical_and"},
    {"script|flush", flush_command, -2, MANAGES_SCRIPTS, ACL_SCRIPTING,
     .since = "2.6.0", "[ASYNC|SYNC]", "Empties the script cache.",
     .differs = "ASYNC frees the memory at once, as SYNC does.",
     .tips = "request_policy:all_nodes response_policy:all_succeeded"},
    {"script|kill", kill_command, 2, MANAGES_SCRIPTS | CMD_ALLOW_BUSY, ACL_SCRIPTING,
     .since = "2.6.0", "", "Ends a slow script that has not written.",
     .tips = "request_policy:all_shards response_policy:one_succeeded"},
    {"script|load", load_command, 3, MANAGES_SCRIPTS | CMD_STALE, ACL_SCRIPTING,
     .since = "2.6.0", "script", "Caches a script and gives its SHA-1.",
     .tips = "request_policy:all_nodes response_policy:all_succeeded"},
    HELP_ROW("script", ACL_SCRIPTING, "5.0.0"),
};
/* clang-format on */

COMMAND_FAMILY("scripting", commands)
