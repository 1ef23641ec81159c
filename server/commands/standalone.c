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

enum {
    CLUSTER_CHANGE = CMD_ADMIN | CMD_STALE | CMD_NO_ASYNC_LOADING,
    MODULE_CHANGE = CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING,
};

#define NO_CLUSTER "Is refused, as by a Redis outside cluster mode."
#define NO_MODULES "Is refused: there are no modules."
#define VARIES "nondeterministic_output"

/* clang-format off */
/* Each subcommand has a row because ACL rules written for Redis name them. */
#define CLUSTER_ROW(name, arity, flags, since_, syntax, tips_) \
    {"cluster|" name, no_cluster_command, arity, flags, 0, .since = (since_), syntax, NO_CLUSTER, \
     .tips = (tips_)}

static Command cluster_commands[] = {
    {"asking", no_cluster_command, 1, CMD_FAST, ACL_CONNECTION,
     .since = "3.0.0", "", NO_CLUSTER, NO_CLUSTER},
    {"cluster", NULL, -2, 0, 0, .since = "3.0.0", "", NO_CLUSTER, NO_CLUSTER},
    CLUSTER_ROW("addslots", -3, CLUSTER_CHANGE, "3.0.0", "slot:int ...", NULL),
    CLUSTER_ROW("addslotsrange", -4, CLUSTER_CHANGE, "7.0.0", "<first:int last:int> ...", NULL),
    CLUSTER_ROW("bumpepoch", 2, CLUSTER_CHANGE, "3.0.0", "", VARIES),
    CLUSTER_ROW("count-failure-reports", 3, CMD_ADMIN | CMD_STALE, "3.0.0", "node", VARIES),
    CLUSTER_ROW("countkeysinslot", 3, CMD_STALE, "3.0.0", "slot:int", NULL),
    CLUSTER_ROW("delslots", -3, CLUSTER_CHANGE, "3.0.0", "slot:int ...", NULL),
    CLUSTER_ROW("delslotsrange", -4, CLUSTER_CHANGE, "7.0.0", "<first:int last:int> ...", NULL),
    CLUSTER_ROW("failover", -2, CLUSTER_CHANGE, "3.0.0", "[FORCE|TAKEOVER]", NULL),
    CLUSTER_ROW("flushslots", 2, CLUSTER_CHANGE, "3.0.0", "", NULL),
    CLUSTER_ROW("forget", 3, CLUSTER_CHANGE, "3.0.0", "node", NULL),
    CLUSTER_ROW("getkeysinslot", 4, CMD_STALE, "3.0.0", "slot:int count:int", VARIES),
    CLUSTER_ROW("help", 2, CMD_LOADING | CMD_STALE, "5.0.0", "", NULL),
    CLUSTER_ROW("info", 2, CMD_STALE, "3.0.0", "", VARIES),
    CLUSTER_ROW("keyslot", 3, CMD_STALE, "3.0.0", "name", NULL),
    CLUSTER_ROW("links", 2, CMD_STALE, "7.0.0", "", VARIES),
    CLUSTER_ROW("meet", -4, CLUSTER_CHANGE, "3.0.0", "host port:int", NULL),
    CLUSTER_ROW("myid", 2, CMD_STALE, "3.0.0", "", NULL),
    CLUSTER_ROW("nodes", 2, CMD_STALE, "3.0.0", "", VARIES),
    CLUSTER_ROW("replicas", 3, CMD_ADMIN | CMD_STALE, "5.0.0", "node", VARIES),
    CLUSTER_ROW("replicate", 3, CLUSTER_CHANGE, "3.0.0", "node", NULL),
    CLUSTER_ROW("reset", -2, CMD_ADMIN | CMD_NOSCRIPT | CMD_STALE, "3.0.0", "[HARD|SOFT]", NULL),
    CLUSTER_ROW("saveconfig", 2, CLUSTER_CHANGE, "3.0.0", "", NULL),
    CLUSTER_ROW("set-config-epoch", 3, CLUSTER_CHANGE, "3.0.0", "epoch:int", NULL),
    CLUSTER_ROW("setslot", -4, CLUSTER_CHANGE, "3.0.0", "slot:int state [node]", NULL),
    CLUSTER_ROW("shards", 2, CMD_STALE, "7.0.0", "", VARIES),
    CLUSTER_ROW("slaves", 3, CMD_ADMIN | CMD_STALE, "3.0.0", "node", VARIES),
    CLUSTER_ROW("slots", 2, CMD_STALE, "3.0.0", "", VARIES),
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
