/* CLIENT UNBLOCK. */
#include "server/commands/handler.h"
#include "server/events/blocking.h"
#include "server/net/client.h"

static void unblock_command(Call *call) {
    int64_t id;
    bool with_error = call->argc == 4 && arg_is(call->argv[3], "ERROR");
    if (call->argc > 4) {
        reply_subcommand_error(call);
    } else if (call->argc == 4 && !with_error && !arg_is(call->argv[3], "TIMEOUT")) {
        reply_error(call, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
    } else if (arg_integer(call, call->argv[2], &id)) {
        Client *client = client_with_id((uint64_t)id);
        const char *error = with_error ? "UNBLOCKED client unblocked via CLIENT UNBLOCK" : NULL;
        reply_integer(call, client && blocking_unblock(client, error));
    }
}

/* clang-format off */
static Command commands[] = {
    {"client|unblock", unblock_command, -3,
     CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_ALONE, ACL_CONNECTION,
     .since = "5.0.0", "client-id:int [TIMEOUT|ERROR]", "Ends another client's blocking command."},
};
/* clang-format on */

COMMAND_FAMILY("connection", commands)
