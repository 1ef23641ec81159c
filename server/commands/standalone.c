/* What a server with no cluster mode and no modules answers to the commands for them. Clients
 * send these to find out which kind of server they have. */
#include "server/commands/handler.h"

static void no_cluster_command(Call *call) {
    reply_error(call, "ERR This instance has cluster support disabled");
}

static void no_modules_command(Call *call) {
    reply_error(call, "ERR duokv does not support modules");
}

static void module_list_command(Call *call) {
    reply_array(call, 0);
}

enum { MODULE_CHANGE = CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING };

#define NO_CLUSTER "Is refused, as by a Redis outside cluster mode."
#define NO_MODULES "Is refused: there are no modules."

/* clang-format off */
static Command cluster_commands[] = {
    {"asking", no_cluster_command, 1, CMD_FAST, ACL_CONNECTION,
     .since = "3.0.0", "", NO_CLUSTER, NO_CLUSTER},
    {"cluster", no_cluster_command, -2, 0, 0,
     .since = "3.0.0", "subcommand [arg ...]", NO_CLUSTER, NO_CLUSTER},
    {"readonly", no_cluster_command, 1, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION,
     .since = "3.0.0", "", NO_CLUSTER, NO_CLUSTER},
    {"readwrite", no_cluster_command, 1, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION,
     .since = "3.0.0", "", NO_CLUSTER, NO_CLUSTER},
};

static Command module_commands[] = {
    {"module", NULL, -2, 0, 0, .since = "4.0.0", "", "Reports that there are no modules."},
    HELP_ROW("module", 0, "5.0.0"),
    {"module|list", module_list_command, 2, CMD_ADMIN | CMD_NOSCRIPT, 0,
     .since = "4.0.0", "", "Returns an empty list.", .tips = "nondeterministic_output_order"},
    {"module|load", no_modules_command, -3, MODULE_CHANGE, 0,
     .since = "4.0.0", "path [arg ...]", NO_MODULES, NO_MODULES},
    {"module|loadex", no_modules_command, -3, MODULE_CHANGE, 0,
     .since = "7.0.0", "path [arg ...]", NO_MODULES, NO_MODULES},
    {"module|unload", no_modules_command, 3, MODULE_CHANGE, 0,
     .since = "4.0.0", "name", NO_MODULES, NO_MODULES},
};
/* clang-format on */

COMMAND_FAMILY("cluster", cluster_commands)
COMMAND_FAMILY("server", module_commands)
