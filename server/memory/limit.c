/* maxmemory, and the refusal of writes when the system has no memory left.
 *
 * A worker makes room before each request, when it holds no shard, for a bounded time; what is
 * left it does between turns of its loop. Room means two things. Memory in use must be within the
 * limit, which eviction sees to. And resident memory must be near it, so compaction is hurried
 * when evicted keys leave holes that new ones do not fit. A writer that outruns either is made to
 * wait a turn at a time, while other clients are served. */
#include "conf/groups/memory.h"
#include "server/info/info.h"
#include "server/memory/clients.h"
#include "server/observe/latency.h"
#include "server/process/clock.h"
#include "server/reply.h"
#include "server/script/script.h"
#include "server/stall.h"
#include "server/timing.h"
#include "server/transaction.h"
#include "store/access.h"
#include "store/compaction.h"
#include "store/eviction.h"
#include "store/memory.h"
#include "store/reclaim.h"

enum {
    STEPS_PER_CLOCK_READING = 8,
    /* Above the limit, as shares of it. */
    OVERSHOOT_PERCENT = 1,  /* in use, before writers wait for eviction */
    HURRY_FROM_PERCENT = 4, /* resident, before compaction is hurried */
    WAIT_FROM_PERCENT = 5,  /* resident, before writers wait for it */
    LEEWAY_BYTES = 4 << 20, /* on top of those, so that a small limit makes nobody wait */
};

static const EvictionRule rules[] = {
    [POLICY_VOLATILE_LRU] = {EVICT_IDLEST, .only_expiring = true},
    [POLICY_VOLATILE_LFU] = {EVICT_RAREST, .only_expiring = true},
    [POLICY_VOLATILE_RANDOM] = {EVICT_ANY, .only_expiring = true},
    [POLICY_VOLATILE_TTL] = {EVICT_SOONEST, .only_expiring = true},
    [POLICY_ALLKEYS_LRU] = {EVICT_IDLEST},
    [POLICY_ALLKEYS_LFU] = {EVICT_RAREST},
    [POLICY_ALLKEYS_RANDOM] = {EVICT_ANY},
    [POLICY_NOEVICTION] = {EVICT_ANY},
};

/* A worker's own. */
typedef struct Keeper {
    Mail reminder; /* to go on in the next turn */
    bool reminded;
    bool found_nothing;      /* the last search for a key to evict */
    size_t unsurveyed_bytes; /* evicted since it last looked for holes */
    Evictor *evictor;
} Keeper;

/* The excess that a lowered limit or a load left. It only falls, and writers do not wait for it. */
static atomic_size_t inherited_bytes;

/* Written by the first worker's tick, or alone. */
static struct {
    int64_t since_ms; /* 0 while within the limit */
    uint64_t ended_ms;
} exceeded;

/* Measures. */

static bool limit_applies(void) {
    return memory_settings.limit_bytes &&
           !(server_is_replica() && memory_settings.replica_ignores_limit);
}

static size_t bytes_above(size_t bytes, size_t bound) {
    return bytes > bound ? bytes - bound : 0;
}

static size_t counted_bytes(void) {
    return bytes_above(memory_used() + clients_buffer_bytes(), reclaim_pending_bytes());
}

static size_t excess_bytes(void) {
    return limit_applies() ? bytes_above(counted_bytes(), (size_t)memory_settings.limit_bytes) : 0;
}

static size_t margin_bytes(unsigned percent) {
    return (size_t)memory_settings.limit_bytes / 100 * percent + LEEWAY_BYTES;
}

/* Whether free memory that is still resident takes the process so far above the limit. */
static bool backlog_exceeds(unsigned percent) {
    size_t backlog = compaction_backlog_bytes(server.store);
    if (backlog <= LEEWAY_BYTES || !limit_applies()) return false;
    size_t unused = bytes_above((size_t)memory_settings.limit_bytes, counted_bytes());
    return backlog > unused + margin_bytes(percent);
}

/* Making room. */

static bool data_stands_still(void) {
    return (server.expiry_holds & HOLD_FOR_PAUSE) || stall_is_on() || server.stopping;
}

static bool can_evict(const Keeper *keeper) {
    return memory_settings.policy != POLICY_NOEVICTION && !keeper->found_nothing;
}

static int64_t patience_ns(void) {
    enum { NS_PER_TENACITY_SQUARED = 5000, TENACITY_UNBOUNDED = 100 };
    int64_t tenacity = memory_settings.tenacity;
    return tenacity == TENACITY_UNBOUNDED ? INT64_MAX
                                          : tenacity * tenacity * NS_PER_TENACITY_SQUARED;
}

/* Large values can turn over a good part of the limit between two ticks. */
static void note_evicted(Worker *worker, size_t bytes) {
    enum { SURVEYS_PER_TURNOVER = 200, SURVEY_FROM_BYTES = 1024 * 1024 };
    Keeper *keeper = worker->state[FEATURE_EVICTION];
    keeper->unsurveyed_bytes += bytes;
    if (keeper->unsurveyed_bytes < SURVEY_FROM_BYTES ||
        keeper->unsurveyed_bytes < (size_t)memory_settings.limit_bytes / SURVEYS_PER_TURNOVER)
        return;
    keeper->unsurveyed_bytes = 0;
    compaction_survey(worker->session);
}

/* True if time ran out first. */
static bool evict_for_a_while(Worker *worker) {
    Keeper *keeper = worker->state[FEATURE_EVICTION];
    /* Even with nothing to do: others may fill the room at once, and an old verdict must not then
     * refuse a write. */
    keeper->found_nothing = false;
    if (memory_settings.policy == POLICY_NOEVICTION || !excess_bytes()) return false;
    int64_t started_ns = timing_settle(worker);
    size_t before_bytes = memory_used();
    bool out_of_time = false;
    for (unsigned steps = 1; !out_of_time && excess_bytes(); steps++) {
        keeper->found_nothing = !evictor_step(keeper->evictor, worker->session);
        if (keeper->found_nothing) break;
        out_of_time = steps % STEPS_PER_CLOCK_READING == 0 &&
                      clock_monotonic_ns() - started_ns > patience_ns();
    }
    note_evicted(worker, bytes_above(before_bytes, memory_used()));
    latency_note(LATENCY_EVICTION, timing_settle(worker) - started_ns);
    return out_of_time;
}

static void remind(Worker *worker) {
    Keeper *keeper = worker->state[FEATURE_EVICTION];
    if (!keeper->reminded) worker_post(worker, &keeper->reminder);
    keeper->reminded = true;
}

static void work_between_turns(Worker *worker, Mail *mail) {
    ((Keeper *)mail)->reminded = false;
    if (data_stands_still()) return;
    bool has_more = evict_for_a_while(worker);
    if (backlog_exceeds(HURRY_FROM_PERCENT))
        has_more |= store_maintain(worker->session, worker->index, server.worker_count, false);
    timing_settle(worker); /* the time is not that of the next command */
    FOR_EACH_FEATURE (feature, unlocked) feature->hooks.unlocked(worker);
    if (has_more) remind(worker);
}

static void report_eviction(Session *session, int db, Slice key) {
    changes_report_removal(session->owner, db, key, EVENT_EVICTED);
}

/* Admitting calls. */

typedef struct Retry {
    Mail mail;
    Client *client;
} Retry;

static void resume_writer(Worker *worker, Mail *mail) {
    (void)worker;
    Client *client = ((Retry *)mail)->client;
    client_resume(client);
    client_release(client);
    memory_free(mail);
}

static Verdict wait_a_turn(Call *call) {
    Retry *retry = memory_alloc(sizeof *retry);
    *retry = (Retry){{.deliver = resume_writer}, call->client};
    client_hold(call->client);
    worker_post(call->worker, &retry->mail);
    remind(call->worker);
    return VERDICT_POSTPONED;
}

static bool ends_transaction(const Command *command) {
    static const char *const names[] = {"exec", "discard", "quit", "reset"};
    for (size_t i = 0; i < sizeof names / sizeof names[0]; i++)
        if (strcmp(command->name, names[i]) == 0) return true;
    return false;
}

/* Once an EXEC or a script has begun to write, it must be let finish. */
static bool needs_room(const Call *call) {
    unsigned flags = call->command->flags;
    if (call->origin == FROM_SCRIPT) return (flags & CMD_DENYOOM) && !script_may_exceed_memory();
    if (call->origin == FROM_EXEC) return script_effective_flags(call) & ~flags & CMD_DENYOOM;
    if (transaction_of(call->client) && !ends_transaction(call->command)) return true;
    return (script_effective_flags(call) | transaction_any_flags(call)) & CMD_DENYOOM;
}

__attribute__((noinline)) static Verdict admit_when_full(Call *call) {
    Keeper *keeper = call->worker->state[FEATURE_EVICTION];
    bool needs = needs_room(call), works = call->origin == FROM_CLIENT && !data_stands_still();
    /* A script that declares no flags may turn out to write. */
    bool may_grow = needs || (call->command->flags & CMD_NO_MANDATORY_KEYS);
    if (works && (may_grow || can_evict(keeper)) && evict_for_a_while(call->worker))
        remind(call->worker);
    if (needs && memory_is_short()) {
        reply_out_of_memory(call);
        return VERDICT_REFUSED;
    }
    size_t excess = excess_bytes();
    if (needs && excess && !can_evict(keeper) && !(server.expiry_holds & HOLD_FOR_PAUSE)) {
        reply_error(call, call->origin == FROM_EXEC
                              ? "OOM allow-oom flag is not set on the script, can not run it when "
                                "used memory > 'maxmemory'"
                              : "OOM command not allowed when used memory > 'maxmemory'.");
        return VERDICT_REFUSED;
    }
    if (!works || !may_grow || call->client->fd < 0) return VERDICT_RUN;
    bool outruns = can_evict(keeper) && excess > inherited_bytes + margin_bytes(OVERSHOOT_PERCENT);
    return outruns || backlog_exceeds(WAIT_FROM_PERCENT) ? wait_a_turn(call) : VERDICT_RUN;
}

static Verdict admit(Call *call) {
    bool full = excess_bytes() || backlog_exceeds(WAIT_FROM_PERCENT) || memory_is_short();
    return full ? admit_when_full(call) : VERDICT_RUN;
}

/* Life cycle. */

static void activate(void) {
    feature_set_active(FEATURE_EVICTION, true);
}

static void deactivate_if_idle(void) {
    if (memory_settings.limit_bytes || memory_reserve_is_spent() ||
        !(features_active >> FEATURE_EVICTION & 1))
        return;
    feature_set_active(FEATURE_EVICTION, false);
    if (memory_reserve_is_spent()) activate(); /* another thread spent it just now */
}

static void follow_excess(int64_t now_ms) {
    size_t excess = excess_bytes();
    if (excess < inherited_bytes) inherited_bytes = excess;
    /* A full cache is a little above the limit after every write; that is not falling behind. */
    const Keeper *keeper = server.workers[0]->state[FEATURE_EVICTION];
    bool is_over = excess && (keeper->reminded || !can_evict(keeper));
    if (is_over && !exceeded.since_ms) exceeded.since_ms = now_ms;
    if (is_over || !exceeded.since_ms) return;
    exceeded.ended_ms += (uint64_t)(now_ms - exceeded.since_ms);
    exceeded.since_ms = 0;
}

static void tick(Worker *worker) {
    clients_weigh(worker);
    if (worker->index == 0) {
        deactivate_if_idle();
        follow_excess(clock_monotonic_ms());
    }
    Keeper *keeper = worker->state[FEATURE_EVICTION];
    bool is_over = excess_bytes();
    keeper->found_nothing &= is_over;
    if (is_over || backlog_exceeds(HURRY_FROM_PERCENT)) remind(worker);
}

static void apply_settings(void) {
    EvictionRule rule = rules[memory_settings.policy];
    rule.samples = (unsigned)memory_settings.samples;
    access_set_policy(server.store, (AccessPolicy){rule.order == EVICT_RAREST,
                                                   (uint32_t)memory_settings.lfu_log_factor,
                                                   (uint32_t)memory_settings.lfu_decay_minutes});
    for (unsigned i = 0; i < server.worker_count; i++) {
        Keeper *keeper = server.workers[i]->state[FEATURE_EVICTION];
        evictor_set_rule(keeper->evictor, rule);
        keeper->found_nothing = false;
    }
    if (memory_settings.limit_bytes) activate();
}

static bool start(void) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        Keeper *keeper = memory_zalloc_aligned(sizeof *keeper);
        keeper->reminder.deliver = work_between_turns;
        keeper->evictor = evictor_create(report_eviction);
        server.workers[i]->state[FEATURE_EVICTION] = keeper;
    }
    apply_settings();
    memory_watch_reserve(activate);
    return true;
}

static void ready(void) {
    inherited_bytes = excess_bytes();
}

static void reconfigured(Worker *worker) {
    apply_settings();
    clients_weigh_all();
    inherited_bytes = excess_bytes();
    if (inherited_bytes) remind(worker);
}

static void info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    if (strcmp(section, "memory") == 0) {
        info_bytes(out, "maxmemory", (uint64_t)memory_settings.limit_bytes);
        info_text(out, "maxmemory_policy", memory_policy_names[memory_settings.policy]);
    } else if (strcmp(section, "stats") == 0) {
        int64_t now_ms = clock_monotonic_ms();
        follow_excess(now_ms);
        uint64_t current_ms = exceeded.since_ms ? (uint64_t)(now_ms - exceeded.since_ms) : 0;
        info_count(out, "evicted_clients", clients_evicted());
        info_count(out, "total_eviction_exceeded_time", exceeded.ended_ms + current_ms);
        info_count(out, "current_eviction_exceeded_time", current_ms);
    }
}

static void reset_stats(Worker *worker) {
    (void)worker;
    clients_reset_evicted();
    exceeded.since_ms = 0;
    exceeded.ended_ms = 0;
}

FEATURE(FEATURE_EVICTION, .start = start, .ready = ready, .reconfigured = reconfigured,
        .tick = tick, .info = info, .reset_stats = reset_stats, .admit = admit)
