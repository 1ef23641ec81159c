/* REPLICAOF and ROLE, and the commands that replicas send: REPLCONF, SYNC and PSYNC. */
#include "server/commands/replication.h"

#include "server/commands/handler.h"
#include "server/events/tracking.h"
#include "server/replication/failover.h"
#include "server/replication/info.h"
#include "server/replication/link.h"
#include "server/replication/primary.h"
#include "server/replication/replica.h"
#include "server/replication/sync.h"
#include "server/replication/wait.h"

bool arg_host(Call *call, Slice arg, char host[static HOST_TEXT_MAX]) {
    bool is_valid = arg.len > 0 && arg.len < HOST_TEXT_MAX;
    for (size_t i = 0; is_valid && i < arg.len; i++)
        is_valid = arg.data[i] > ' ' && arg.data[i] <= '~' && arg.data[i] != ',';
    if (!is_valid) return reply_error(call, "ERR Invalid host name");
    memcpy(host, arg.data, arg.len);
    host[arg.len] = '\0';
    return true;
}

static void replicaof_command(Call *call) {
    const PeerAddress *present = &replication_settings.primary;
    PeerAddress wanted;
    if (failover_is_on()) {
        reply_error(call, "ERR REPLICAOF not allowed while failing over.");
    } else if (arg_is(call->argv[1], "NO") && arg_is(call->argv[2], "ONE")) {
        replica_promote(call->worker);
        reply_ok(call);
    } else if (!arg_integer_in(call, call->argv[2], 0, UINT16_MAX, "Invalid master port",
                               &wanted.port) ||
               !arg_host(call, call->argv[1], wanted.host)) {
        return;
    } else if (arg_is(call->argv[1], present->host) && wanted.port == present->port &&
               replica_status()->state != LINK_STOPPED) {
        reply_status(call, "OK Already connected to specified master");
    } else {
        replica_follow(call->worker, &wanted);
        reply_ok(call);
    }
}

static bool set_filter(Call *call, Follower *follower, Slice filter) {
    if (filter.len && !arg_is(filter, "functions"))
        return reply_error(call, "ERR Unsupported rdb-filter-only option: %.*s", QUOTED(filter));
    follower->wants_no_keys = true;
    return true;
}

static bool set_option(Call *call, Follower *follower, Slice name, Slice value) {
    int64_t number;
    if (arg_is(name, "listening-port")) return arg_integer(call, value, &follower->address.port);
    if (arg_is(name, "ip-address")) return arg_host(call, value, follower->address.host);
    if (arg_is(name, "rdb-filter-only")) return set_filter(call, follower, value);
    if (arg_is(name, "capa")) {
        follower->knows_end_marks |= arg_is(value, "eof");
        follower->knows_new_ids |= arg_is(value, "psync2");
    } else if (arg_is(name, "rdb-only")) {
        if (!arg_integer_in(call, value, 0, 1, NULL, &number)) return false;
        follower->wants_image_only = number;
    } else {
        return reply_error(call, "ERR Unrecognized REPLCONF option: %.*s", QUOTED(name));
    }
    return true;
}

static void take_acknowledgement(Call *call, Slice offset) {
    Follower *follower = follower_of(call->client);
    int64_t position;
    if (!follower || !number_parse_integer(offset, &position)) return;
    follower_acknowledge(follower, position);
    wait_recheck();
}

/* ACK and GETACK have no reply, except that EXEC needs one for each of its commands. */
static void replconf_command(Call *call) {
    if (call->argc % 2 == 0) {
        reply_syntax_error(call);
        return;
    }
    for (int i = 1; i < call->argc; i += 2) {
        Slice name = call->argv[i], value = call->argv[i + 1];
        bool is_ack = arg_is(name, "ACK"), is_getack = arg_is(name, "GETACK");
        if (is_ack) take_acknowledgement(call, value);
        if (is_getack) link_owe_acknowledgement(call->client);
        if ((is_ack || is_getack) && call->origin == FROM_CLIENT) return;
        /* A sync that has begun keeps its terms. */
        if (is_ack || is_getack || follower_of(call->client)) break;
        if (!set_option(call, follower_introduce(call->client), name, value)) return;
    }
    reply_ok(call);
}

static bool may_sync(Call *call, const Follower *follower) {
    const Client *client = call->client;
    if (failover_is_on()) return reply_error(call, "NOMASTERLINK Can't SYNC while failing over");
    if (server_is_replica() && replica_status()->state != LINK_UP)
        return reply_error(call, "NOMASTERLINK Can't SYNC while not connected with my master");
    if (client->class != CLASS_NORMAL || client->replays || client->fd < 0 || tracking_of(client))
        return reply_error(call, "ERR SYNC and PSYNC are invalid on this kind of connection");
    if (follower->wants_no_keys && !follower->wants_image_only)
        return reply_error(call, "ERR Filtered replica must be rdb-only");
    return true;
}

static void sync_command(Call *call) {
    Follower *follower = follower_introduce(call->client);
    if (!may_sync(call, follower)) return;
    sync_in_full(follower);
    primary_refresh();
}

static bool take_over(Call *call) {
    if (!server_is_replica())
        return reply_error(call, "ERR PSYNC FAILOVER can't be sent to a master.");
    if (!arg_is(call->argv[1], history.id.text))
        return reply_error(call, "ERR PSYNC FAILOVER replid must match my replid.");
    if (!failover_is_on()) replica_promote(call->worker);
    return true;
}

static void psync_command(Call *call) {
    Follower *follower = follower_introduce(call->client);
    int64_t offset; /* of the next byte, counting from 1 */
    if (call->argc > 3 && arg_is(call->argv[3], "FAILOVER") && !take_over(call)) return;
    if (!may_sync(call, follower) || !arg_integer(call, call->argv[2], &offset)) return;
    follower->uses_psync = true;
    if (!sync_continue(follower, call->argv[1], offset > 0 ? offset - 1 : -1))
        sync_in_full(follower);
    primary_refresh();
}

enum {
    MANAGES = CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING | CMD_ALONE,
    ANY_TIME = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE,
};

/* clang-format off */
static Command commands[] = {
    {"psync", psync_command, -3, MANAGES | CMD_NO_MULTI, 0,
     .since = "2.8.0", "replicationid offset:int",
     "Makes the connection a replica's, continuing from an offset if it can."},
    {"replconf", replconf_command, -1, ANY_TIME | CMD_ADMIN | CMD_ALLOW_BUSY, 0,
     .since = "3.0.0", "", "Carries a replica's options and acknowledgements.",
     .differs = "A snapshot filtered by rdb-filter-only always has the functions."},
    {"replicaof", replicaof_command, 3, MANAGES | CMD_STALE, 0,
     .since = "5.0.0", "host port:int", "Follows a primary, or with NO ONE becomes one.",
     .differs = "A command from the primary that fails stops the link until the next REPLICAOF."},
    {"role", role_command, 1, ANY_TIME | CMD_FAST | CMD_ALONE, ACL_ADMIN | ACL_DANGEROUS,
     .since = "2.8.12", "", "Says whether this is a primary or a replica, and how far it has come."},
    {"slaveof", replicaof_command, 3, MANAGES | CMD_STALE, 0,
     .since = "1.0.0", "host port:int", "The older name of REPLICAOF."},
    {"sync", sync_command, 1, MANAGES | CMD_NO_MULTI, 0,
     .since = "1.0.0", "", "Sends a snapshot, and then every write."},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
