#include "server/replication/failover.h"

#include "server/clients/pause.h"
#include "server/commands/handler.h"
#include "server/commands/replication.h"
#include "server/dispatch.h"
#include "server/process/log.h"
#include "server/replication/followers.h"
#include "server/replication/replica.h"
#include "server/stall.h"

typedef enum Phase { NO_FAILOVER, AWAITING_REPLICA, HANDING_OVER } Phase;

typedef struct Failover {
    Phase phase;
    PeerAddress target;  /* empty for whichever catches up first */
    int64_t deadline_ms; /* 0 for none */
    bool is_forced;
} Failover;

static Failover failover;

bool failover_is_on(void) {
    return failover.phase != NO_FAILOVER;
}

bool failover_is_handing_over(void) {
    return failover.phase == HANDING_OVER;
}

const char *failover_state_name(void) {
    static const char *const names[] = {"no-failover", "waiting-for-sync", "failover-in-progress"};
    return names[failover.phase];
}

void failover_finish(void) {
    if (!failover_is_on()) return;
    failover = (Failover){0};
    pause_end(PAUSE_FOR_FAILOVER);
}

void failover_abort(Worker *worker, const char *reason) {
    log_warning("The failover is aborted: %s", reason);
    replica_promote(worker);
    failover_finish();
}

static bool has_address(const Follower *follower, const PeerAddress *address) {
    return follower->address.port == address->port &&
           arg_is(slice_of(follower->address.host), address->host);
}

static const PeerAddress *find_successor(void) {
    FOR_EACH_FOLLOWER (follower) {
        if (*failover.target.host && !has_address(follower, &failover.target)) continue;
        if (follower_is_online(follower) && (uint64_t)follower->acknowledged == backlog_end())
            return &follower->address;
    }
    return NULL;
}

static void advance(Worker *worker) {
    const PeerAddress *successor = find_successor();
    bool is_late = failover.deadline_ms && worker->session->now_ms >= failover.deadline_ms;
    if (!successor && is_late && failover.is_forced) successor = &failover.target;
    if (successor) {
        failover.phase = HANDING_OVER;
        replica_follow(worker, successor);
    } else if (is_late) {
        failover_abort(worker, "no replica caught up in time");
    }
}

static void tick(Worker *worker) {
    if (worker->index != 0 || failover.phase != AWAITING_REPLICA) return;
    bool widened = dispatch_lock(worker, (Scope){.alone = true});
    if (failover.phase == AWAITING_REPLICA && !stall_is_on()) advance(worker);
    dispatch_unlock(worker, widened);
}

FEATURE(FEATURE_FAILOVER, .tick = tick)

static bool read_timeout(Call *call, Slice arg, int64_t *deadline_ms) {
    int64_t timeout_ms;
    if (!arg_integer(call, arg, &timeout_ms)) return false;
    if (timeout_ms <= 0) return reply_error(call, "ERR FAILOVER timeout must be greater than 0");
    if (__builtin_add_overflow(call_now_ms(call), timeout_ms, deadline_ms))
        *deadline_ms = INT64_MAX;
    return true;
}

static bool read_options(Call *call, Failover *wanted) {
    for (int i = 1; i < call->argc; i++) {
        const Slice *arg = &call->argv[i];
        int left = call->argc - i - 1;
        if (arg_is(*arg, "TIMEOUT") && left >= 1 && !wanted->deadline_ms) {
            if (!read_timeout(call, arg[1], &wanted->deadline_ms)) return false;
            i += 1;
        } else if (arg_is(*arg, "TO") && left >= 2 && !*wanted->target.host) {
            if (!arg_integer(call, arg[2], &wanted->target.port) ||
                !arg_host(call, arg[1], wanted->target.host))
                return false;
            i += 2;
        } else if (arg_is(*arg, "FORCE") && !wanted->is_forced) {
            wanted->is_forced = true;
        } else {
            return reply_syntax_error(call);
        }
    }
    return true;
}

static const char *objection_to(const Failover *wanted) {
    if (failover_is_on()) return "already in progress.";
    if (server_is_replica()) return "is not valid when server is a replica.";
    if (!followers_count()) return "requires connected replicas.";
    if (wanted->is_forced && (!wanted->deadline_ms || !*wanted->target.host))
        return "with force option requires both a timeout and target HOST and IP.";
    if (!*wanted->target.host) return NULL;
    FOR_EACH_FOLLOWER (follower)
        if (has_address(follower, &wanted->target))
            return follower_is_online(follower) ? NULL : "target replica is not online.";
    return "target HOST and PORT is not a replica.";
}

static void abort_by_request(Call *call) {
    if (!failover_is_on()) {
        reply_error(call, "ERR No failover in progress.");
        return;
    }
    failover_abort(call->worker, "a client asked for that");
    reply_ok(call);
}

static void failover_command(Call *call) {
    if (call->argc == 2 && arg_is(call->argv[1], "ABORT")) {
        abort_by_request(call);
        return;
    }
    Failover wanted = {AWAITING_REPLICA};
    if (!read_options(call, &wanted)) return;
    const char *objection = objection_to(&wanted);
    if (objection) {
        reply_error(call, "ERR FAILOVER %s", objection);
        return;
    }
    log_notice("A client asked for a failover");
    failover = wanted;
    pause_begin(PAUSE_FOR_FAILOVER, PAUSE_WRITES, INT64_MAX);
    reply_ok(call);
}

/* clang-format off */
static Command commands[] = {
    {"failover", failover_command, -1, CMD_ADMIN | CMD_NOSCRIPT | CMD_STALE | CMD_ALONE, 0,
     .since = "6.2.0", "[TO host port:int [FORCE]] [ABORT] [TIMEOUT milliseconds:int]",
     "Swaps roles with a replica once that has every write."},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
