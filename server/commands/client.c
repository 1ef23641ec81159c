/* CLIENT: a connection's own settings, and the operator's view of all of them. */
#include "server/commands/handler.h"
#include "server/net/client.h"

static void id_command(Call *call) {
    reply_count(call, call->client->id);
}

/* clang-format off */
static Command commands[] = {
    {"client", NULL, -2, .since = "2.4.0", "", "Inspects and controls connections."},
    {"client|id", id_command, 2, CMD_NOSCRIPT | CMD_LOADING | CMD_STALE, ACL_CONNECTION,
     .since = "5.0.0", "", "Returns the connection's id."},
    HELP_ROW("client", ACL_CONNECTION, "5.0.0"),
};
/* clang-format on */

COMMAND_FAMILY("connection", commands)
