/* The first worker moves the link from state to state, on its tick. */
#include "server/replication/replica.h"

#include "conf/groups/persistence.h"
#include "server/dispatch.h"
#include "server/events/blocking.h"
#include "server/net/connection.h"
#include "server/persist/aof.h"
#include "server/persist/files.h"
#include "server/persist/saving.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/replication/failover.h"
#include "server/replication/link.h"
#include "server/replication/local_expiry.h"
#include "server/replication/primary.h"
#include "server/replication/sync.h"
#include "server/replication/wait.h"
#include "server/reply.h"
#include "server/script/script.h"
#include "server/stall.h"
#include "server/transaction.h"

#include <stdio.h>

enum { RETRY_TICKS = TICKS_PER_SECOND, KEEP_ALIVE_MS = 500 };

static ReplicaStatus status;
static unsigned ticks_until_retry;
static bool has_lost_data; /* a load has failed, so the emptiness must not be served as the data */

const ReplicaStatus *replica_status(void) {
    return &status;
}

bool replica_is_syncing(void) {
    if (!status.handshake) return false;
    HandshakeState state = status.handshake->state;
    return state == HANDSHAKE_RECEIVING || state == HANDSHAKE_HAS_SNAPSHOT;
}

static void enter_state(LinkState state) {
    if (status.state == LINK_UP) status.down_since_ms = clock_unix_us() / 1000;
    handshake_release(status.handshake);
    status.handshake = NULL;
    status.state = state;
    if (state == LINK_CONNECTING) status.handshake = handshake_begin(failover_is_handing_over());
}

/* A reason that repeats is logged once. */
static void note_error(const char *reason) {
    const PeerAddress *primary = &replication_settings.primary;
    if (strcmp(reason, status.error) != 0)
        log_warning("Cannot replicate from %s:%d: %s", primary->host, (int)primary->port, reason);
    (void)snprintf(status.error, sizeof status.error, "%s", reason);
}

static void set_role(bool is_replica) {
    server.expiry_holds &= ~(unsigned)HOLD_FOR_PRIMARY;
    if (is_replica) server.expiry_holds |= HOLD_FOR_PRIMARY;
    feature_set_active(FEATURE_REPLICA, is_replica);
    log_set_replica(is_replica);
    primary_refresh();
}

static void change_primary(Worker *worker, const PeerAddress *primary) {
    effects_commit(worker); /* a transaction's earlier writes belong to the old role */
    if (link_client()) client_kill(link_client());
    replication_settings.primary = *primary;
    set_role(*primary->host);
    enter_state(*primary->host ? LINK_CONNECTING : LINK_DOWN);
    status.down_since_ms = 0;
    *status.error = '\0';
}

void replica_follow(Worker *worker, const PeerAddress *primary) {
    if (!server_is_replica()) {
        blocking_unblock_all(ROLE_CHANGE_ERROR, true);
        wait_abandon_all();
    }
    change_primary(worker, primary);
    log_notice("Now a replica of %s:%d", primary->host, (int)primary->port);
}

void replica_promote(Worker *worker) {
    if (!server_is_replica()) return;
    change_primary(worker, &(PeerAddress){0});
    if (has_lost_data) aof_resume();
    has_lost_data = false;
    local_expiry_forget();
    history_branch(history_random_id());
    followers_drop_all();
    log_notice("Now a primary");
}

typedef struct SnapshotSource {
    Handshake *handshake;
    int64_t kept_alive_ms;
} SnapshotSource;

/* Empty lines tell the primary that a long load is not a dead replica. */
static ssize_t read_snapshot(void *context, void *bytes, size_t size) {
    SnapshotSource *source = context;
    int64_t now_ms = clock_monotonic_ms();
    if (now_ms - source->kept_alive_ms >= KEEP_ALIVE_MS) {
        source->kept_alive_ms = now_ms;
        (void)wire_send(&source->handshake->wire, SLICE("\n")); /* the link will notice a failure */
    }
    return file_read(&source->handshake->file, bytes, size);
}

static bool load_snapshot(Worker *worker, Handshake *handshake) {
    status.state = LINK_LOADING;
    sync_abandon(worker);
    history_forget();
    if (!has_lost_data) aof_suspend(worker);
    rdb_load_clear(worker);
    loading_begin(worker, (uint64_t)handshake->received_bytes);
    int db = 0;
    SnapshotSource source = {handshake, clock_monotonic_ms()};
    RdbReader reader = loading_reader(read_snapshot, &source);
    LoadOptions options = {.keeps_expired = true, .on_aux = history_take_db, .context = &db};
    has_lost_data = !rdb_load(worker, &reader, &options) ||
                    (db < 0 && !rdb_fail(&reader, "it uses a database that this server lacks"));
    loading_end();
    if (has_lost_data) {
        note_error(reader.error);
        rdb_load_clear(worker);
    } else {
        history_adopt(handshake->id, handshake->position, db);
        aof_resume();
        if (persistence_settings.save_rules.count) saving_submit();
        log_notice("Loaded the primary's snapshot");
    }
    rdb_reader_free(&reader);
    return !has_lost_data;
}

static bool take_up_stream(Worker *worker, Handshake *handshake) {
    if (handshake->state == HANDSHAKE_FAILED) {
        note_error(handshake->wire.error);
        return false;
    }
    if (handshake->state == HANDSHAKE_HAS_SNAPSHOT) return load_snapshot(worker, handshake);
    log_notice("Continuing the primary's stream with a partial resync");
    if (strcmp(handshake->id.text, history.id.text) != 0) {
        history_branch(handshake->id);
        followers_drop_all();
    }
    return true;
}

static bool has_handshake_ended(void) {
    return status.state == LINK_CONNECTING && status.handshake->state >= HANDSHAKE_FAILED &&
           !link_client() && !stall_is_on() && !server.stopping;
}

static void finish_handshake(Worker *worker) {
    Handshake *handshake = status.handshake;
    if (failover_is_handing_over() && handshake->state == HANDSHAKE_FAILED) {
        failover_abort(worker, handshake->wire.error);
        return;
    }
    failover_finish();
    Client *client =
        take_up_stream(worker, handshake) ? wire_into_client(&handshake->wire, worker) : NULL;
    enter_state(client ? LINK_UP : LINK_DOWN);
    ticks_until_retry = client ? 0 : RETRY_TICKS;
    if (!client) return;
    *status.error = '\0';
    link_open(client);
}

static void tend_link(Worker *worker) {
    Client *client = link_client();
    if (connection_silence_ms(client) > replication_settings.timeout_seconds * 1000) {
        note_error("it timed out");
        client_close(client);
    }
    link_acknowledge(worker->ticks % TICKS_PER_SECOND == 0);
}

static void tick(Worker *worker) {
    if (worker->index != 0 || !server_is_replica()) return;
    local_expiry_sweep(worker);
    if (status.state == LINK_UP) {
        tend_link(worker);
    } else if (status.state == LINK_DOWN) {
        if (ticks_until_retry == 0 || --ticks_until_retry == 0) enter_state(LINK_CONNECTING);
    } else if (has_handshake_ended()) {
        bool widened = dispatch_lock(worker, (Scope){.alone = true});
        if (has_handshake_ended()) finish_handshake(worker);
        dispatch_unlock(worker, widened);
    }
}

/* The data may have parted from the primary's, so it must never be continued from. */
static void stop_link(Worker *worker, const char *fault) {
    dispatch_lock(worker, (Scope){.alone = true});
    log_warning("REPLICATION HAS STOPPED: the primary sent a command that cannot be applied (%s). "
                "REPLICAOF starts it again, with a full sync.",
                fault);
    (void)snprintf(status.error, sizeof status.error, "%s", fault);
    client_close(link_client());
    sync_abandon(worker);
    history_forget();
    /* REPLICAOF may have come in between, and begun a handshake with the old history. */
    if (status.state == LINK_CONNECTING)
        enter_state(LINK_CONNECTING);
    else if (server_is_replica())
        enter_state(LINK_STOPPED);
    dispatch_unlock(worker, false);
}

static void before_replies(Worker *worker) {
    if (worker->index != 0 || !link_has_input()) return;
    worker_enter(worker);
    const char *fault = link_apply();
    if (fault) stop_link(worker, fault);
    worker_leave(worker);
    /* The others' hooks have had their turn, and there is more for them now. */
    FOR_EACH_FEATURE (feature, before_replies)
        if (feature < &features[FEATURE_REPLICA]) feature->hooks.before_replies(worker);
}

static void client_closed(Client *client) {
    if (!client->replays || client != link_client()) return;
    link_forget();
    if (status.state != LINK_UP) return;
    if (!server.stopping) log_warning("Lost the connection to the primary");
    enter_state(LINK_DOWN);
}

static const char *objection_to(const Call *call) {
    /* A transaction was judged whole, and goes on even if it changes the role. Only what its
     * scripts declare was not known then. */
    if (call->origin == FROM_EXEC && !(call->command->flags & CMD_NO_MANDATORY_KEYS)) return NULL;
    unsigned flags = script_effective_flags(call);
    if (replication_settings.is_read_only && ((flags | transaction_any_flags(call)) & CMD_WRITE))
        return "READONLY You can't write against a read only replica.";
    unsigned lacked_by_queue = call->command->flags & ~transaction_all_flags(call);
    if (status.state == LINK_UP || (flags & ~lacked_by_queue & CMD_STALE)) return NULL;
    if (has_lost_data) return "LOADING Redis is loading the dataset in memory";
    if (replication_settings.serves_stale_data) return NULL;
    return "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";
}

static Verdict admit(Call *call) {
    const char *error = objection_to(call);
    if (!error) return VERDICT_RUN;
    reply_error_text(call, slice_of(error));
    return VERDICT_REFUSED;
}

static bool start(void) {
    if (*replication_settings.primary.host) set_role(true);
    return true;
}

static void stop(void) {
    enter_state(LINK_DOWN);
    handshakes_await();
    local_expiry_forget();
}

FEATURE(FEATURE_REPLICA, .start = start, .stop = stop, .tick = tick, .client_closed = client_closed,
        .error_replied = link_note_error, .database_changed = local_expiry_database_changed,
        .admit = admit, .key_changed = local_expiry_key_changed, .before_replies = before_replies)
