/* FUNCTION and FCALL. */
#include "server/script/functions.h"

#include "server/commands/handler.h"

static void flush_command(Call *call) {
    if (call->argc > 3) {
        reply_subcommand_error(call);
        return;
    }
    if (call->argc == 3 && !arg_is(call->argv[2], "SYNC") && !arg_is(call->argv[2], "ASYNC")) {
        reply_error(call, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
        return;
    }
    functions_flush();
    call->changed = true;
    reply_ok(call);
}

/* clang-format off */
static Command commands[] = {
    {"function", NULL, -2, .since = "7.0.0", "", "Manages function libraries."},
    {"function|flush", flush_command, -2, CMD_WRITE | CMD_NOSCRIPT | CMD_ALONE, ACL_SCRIPTING,
     .since = "7.0.0", "[ASYNC|SYNC]", "Deletes every library.",
     .tips = "request_policy:all_shards response_policy:all_succeeded"},
    HELP_ROW("function", ACL_SCRIPTING, "7.0.0"),
};
/* clang-format on */

COMMAND_FAMILY("scripting", commands)
