/* Writes only append to the backlog. Followers are fed once a round, before the replies go out, so
 * a pipeline costs one wake-up and one write to each. */
#include "server/replication/primary.h"

#include "server/clients/pause.h"
#include "server/dispatch.h"
#include "server/persist/loading.h"
#include "server/process/log.h"
#include "server/process/shutdown.h"
#include "server/replication/feed.h"
#include "server/replication/info.h"
#include "server/replication/sync.h"
#include "server/reply.h"
#include "server/script/script.h"
#include "server/transaction.h"

/* The first worker's. */
static int64_t seconds_since_ping, seconds_without_followers;

/* The end of the backlog when this thread last woke the others. */
static _Thread_local uint64_t announced_end;

bool primary_needs_replicas(void) {
    return replication_settings.min_replicas && replication_settings.max_lag_seconds;
}

void primary_refresh(void) {
    bool has_duties = !server_is_replica() && (backlog_is_on() || primary_needs_replicas());
    feature_set_active(FEATURE_PRIMARY, has_duties || followers_count());
}

void primary_request_acknowledgements(void) {
    if (followers_count() && backlog_is_on())
        backlog_append_signal(SLICE("*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n"));
}

static void effects(Worker *worker, const Effects *effects) {
    (void)worker;
    if (backlog_is_on() && !server_is_replica() && !loading_is_on())
        backlog_append_effects(effects);
}

static bool lacks_replicas_for(const Call *call) {
    if (!primary_needs_replicas() || server_is_replica() ||
        followers_count_good() >= (size_t)replication_settings.min_replicas)
        return false;
    if (call->origin == FROM_EXEC && (call->command->flags & CMD_WRITE)) return false;
    if (call->origin == FROM_SCRIPT && script_has_written()) return false;
    return (script_effective_flags(call) | transaction_any_flags(call)) & CMD_WRITE;
}

/* Anything else could put replies or messages into the stream. */
static bool suits_follower(const Command *command) {
    return !strcmp(command->name, "replconf") || !strcmp(command->name, "ping");
}

static Verdict admit(Call *call) {
    Follower *follower = follower_of(call->client);
    if (follower && !suits_follower(call->command)) {
        reply_error(call, "ERR Replica can't interact with the keyspace");
        follower_cut(follower, "it sent a command that is not for replicas");
        return VERDICT_REFUSED;
    }
    if (!lacks_replicas_for(call)) return VERDICT_RUN;
    reply_error(call, "NOREPLICAS Not enough good replicas to write.");
    return VERDICT_REFUSED;
}

static void before_replies(Worker *worker) {
    uint64_t end = backlog_end();
    if (end != announced_end) followers_wake(worker);
    announced_end = end;
    Follower *follower;
    TAILQ_FOREACH (follower, followers_on(worker), worker_link) feed_follower(follower);
}

static void client_drained(Client *client) {
    Follower *follower = follower_of(client);
    if (follower) feed_follower(follower);
}

static void ping_followers(void) {
    /* A pause is there to let the replicas reach the end, which therefore must not move. */
    if (++seconds_since_ping < replication_settings.ping_seconds || pause_holds_writes()) return;
    seconds_since_ping = 0;
    if (followers_count()) backlog_append_signal(SLICE("*1\r\n$4\r\nPING\r\n"));
}

static void retire_unused_backlog(Worker *worker) {
    int64_t ttl_seconds = replication_settings.backlog_ttl_seconds;
    seconds_without_followers = followers_count() ? 0 : seconds_without_followers + 1;
    if (!ttl_seconds || seconds_without_followers <= ttl_seconds) return;
    seconds_without_followers = 0;
    bool widened = dispatch_lock(worker, (Scope){.alone = true});
    if (!followers_count() && !server_is_replica()) {
        log_notice("Freeing the replication backlog, which no replica has used for a while");
        history_forget();
        primary_refresh();
    }
    dispatch_unlock(worker, widened);
}

static void tick(Worker *worker) {
    if (worker->index == 0) shutdown_advance(worker);
    if (worker->index == 0 && followers_count()) followers_review(worker->session->now_ms);
    if (worker->ticks % TICKS_PER_SECOND != 0) return;
    Follower *follower;
    TAILQ_FOREACH (follower, followers_on(worker), worker_link) feed_tend(follower);
    if (worker->index != 0 || server_is_replica() || !backlog_is_on()) return;
    ping_followers();
    retire_unused_backlog(worker);
}

static void apply_settings(void) {
    backlog_set_size((size_t)replication_settings.backlog_bytes);
    primary_refresh();
}

static void reconfigured(Worker *worker) {
    apply_settings();
    followers_review(worker->session->now_ms);
}

static bool start(void) {
    history_start();
    followers_start();
    return true;
}

static void ready(void) {
    history_resume_saved();
    apply_settings();
}

static void reset_stats(Worker *worker) {
    (void)worker;
    sync_stats = (SyncStats){0};
}

FEATURE(FEATURE_PRIMARY, .start = start, .ready = ready, .reconfigured = reconfigured, .tick = tick,
        .info = replication_info, .reset_stats = reset_stats, .client_closed = follower_remove,
        .admit = admit, .effects = effects, .before_replies = before_replies,
        .client_drained = client_drained)
