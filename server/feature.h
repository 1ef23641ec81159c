/* A feature is anything beyond plain commands: transactions, the append-only file, ACL and so on.
 * The core knows none of them by name. Each fills in the hooks that it needs, and has a slot for
 * its own state in every Client and Worker.
 *
 * Hooks on the request path run only while their feature is active, so that an unused feature
 * costs one predictable branch. [gate], [shard] and [alone] say what the caller holds. */
#pragma once

#include "conf/settings.h"
#include "protocol/buffer.h"

#include <stdatomic.h>

typedef struct Call Call;
typedef struct Change Change;
typedef struct Client Client;
typedef struct Command Command;
typedef struct DatabaseChange DatabaseChange;
typedef struct Effects Effects;
typedef struct Worker Worker;

/* Hooks run in this order. Up to FEATURE_TRANSACTIONS it is the order in which Redis's refusals
 * take precedence. */
typedef enum FeatureId {
    FEATURE_PROCESS,
    FEATURE_ACL,
    FEATURE_SCRIPTS, /* must object to a shutdown before anything is saved */
    FEATURE_EVICTION,
    FEATURE_SNAPSHOTS,
    FEATURE_AOF,
    FEATURE_PRIMARY,
    FEATURE_REPLICA,
    FEATURE_PUBSUB,
    FEATURE_STALL,
    FEATURE_PAUSE,
    FEATURE_TRANSACTIONS,
    FEATURE_BLOCKING,
    FEATURE_CONNECTION,
    FEATURE_ERROR_STATS,
    FEATURE_FAILOVER,
    FEATURE_HOT_KEYS,
    FEATURE_INFO,
    FEATURE_LATENCY,
    FEATURE_LISTENERS,
    FEATURE_MIGRATE,
    FEATURE_MONITOR,
    FEATURE_NOTIFICATIONS,
    FEATURE_SLOWLOG,
    FEATURE_STORE,
    FEATURE_TLS,
    FEATURE_TRACKING,
    FEATURE_WAIT,
    FEATURE_WATCH,
    FEATURE_COUNT,
} FeatureId;

typedef enum Verdict {
    VERDICT_RUN,
    VERDICT_REFUSED,   /* the hook replied with an error */
    VERDICT_HANDLED,   /* the hook replied in the command's place, as with +QUEUED */
    VERDICT_POSTPONED, /* the hook suspended the client; the request comes again on resuming */
} Verdict;

typedef struct Hooks {
    /* Before any worker runs. False, through server_refuse_start, ends the process. */
    bool (*start)(void);
    /* [alone] On the first worker, before clients are served; fails like `start`. */
    bool (*load)(Worker *worker);
    /* [alone] */
    void (*ready)(void);
    /* [alone] False keeps the server running. */
    bool (*prepare_shutdown)(Worker *worker, unsigned flags);
    /* After the workers have ended. */
    void (*stop)(void);
    /* [alone] After CONFIG SET changed any setting. On false the old values are put back and
     * every feature is called again. */
    bool (*reconfigure)(Worker *worker, SettingError *error);
    /* [alone] After CONFIG SET has succeeded, for what could not be put back. */
    void (*reconfigured)(Worker *worker);
    /* [gate] Ten times a second on every worker, except during a stall. */
    void (*tick)(Worker *worker);
    /* [alone] Appends this feature's "name:value\r\n" lines for the lower-case `section`. */
    void (*info)(Worker *worker, const char *section, Buffer *out);
    /* [alone] */
    void (*reset_stats)(Worker *worker);
    /* [gate] On the client's worker. Not for internal clients. */
    void (*client_opened)(Client *client);
    /* [gate] On RESET and before closing; no shard is locked. */
    void (*client_reset)(Client *client);
    /* [gate] Must free the feature's slot in the client. */
    void (*client_closed)(Client *client);
    /* [gate] A call was refused before it ran; call->command may be NULL. */
    void (*refused)(Call *call);
    /* [gate] */
    void (*error_replied)(Call *call, Slice message);
    /* [gate] A call that was timed on its own, as every slow one is. */
    void (*call_timed)(Call *call, int64_t duration_ns);
    /* [gate] `count` calls took `each_ns` on average. Covers every call. */
    void (*time_spent)(Worker *worker, const Command *command, int64_t each_ns, unsigned count);
    /* [gate] worker->sample_countdown reached zero at this request; set it again. */
    void (*sampled)(Call *call);
    /* [alone] */
    void (*database_changed)(const DatabaseChange *change);

    /* From here on, only while the feature is active. */

    /* [gate] Before a call runs, nested ones too. No shard is locked for a top-level call. */
    Verdict (*admit)(Call *call);
    /* [shard] Around every call that runs. */
    void (*before_call)(Call *call);
    void (*after_call)(Call *call);
    /* [gate] After a top-level call has released its shards, and after background work. */
    void (*unlocked)(Worker *worker);
    /* [shard] */
    void (*key_read)(Call *call, Slice key, bool found);
    void (*key_changed)(const Change *change);
    void (*effects)(Worker *worker, const Effects *effects);
    /* Outside the gate, before this turn's replies are sent. */
    void (*before_replies)(Worker *worker);
    /* Outside the gate: all of a client's output has been sent. */
    void (*client_drained)(Client *client);
} Hooks;

typedef struct Feature {
    Hooks hooks;
    unsigned holders;
} Feature;

/* Declares a file's hooks: FEATURE(FEATURE_X, .start = start, .tick = tick) */
#define FEATURE(id, ...)                                      \
    __attribute__((constructor)) static void add_##id(void) { \
        feature_add(id, &(Hooks){__VA_ARGS__});               \
    }

void feature_add(FeatureId id, const Hooks *hooks);

/* A feature is active while anyone holds it. Thread-safe. A thread sees the change once it takes
 * a lock that the holder released afterwards. */
void feature_hold(FeatureId id);
void feature_release(FeatureId id);
/* For a feature with a single switch, instead of holds. */
void feature_set_active(FeatureId id, bool active);

#define HOOK_INDEX(hook) (offsetof(Hooks, hook) / sizeof(void (*)(void)))

extern Feature features[FEATURE_COUNT];
extern uint64_t features_with_hook[sizeof(Hooks) / sizeof(void (*)(void))];
extern _Atomic uint64_t features_active;

/* The features whose `hook` should run now, a bit each. */
#define FEATURES_FOR(hook)                  \
    (features_with_hook[HOOK_INDEX(hook)] & \
     (HOOK_INDEX(hook) < HOOK_INDEX(admit)  \
          ? UINT64_MAX                      \
          : atomic_load_explicit(&features_active, memory_order_relaxed)))

static inline const Feature *feature_next(uint64_t among, const Feature *after) {
    if (after) among &= ~(uint64_t)1 << (after - features);
    return among ? &features[__builtin_ctzll(among)] : NULL;
}

#define FOR_EACH_FEATURE(feature, hook)                                                \
    for (const Feature *(feature) = feature_next(FEATURES_FOR(hook), NULL); (feature); \
         (feature) = feature_next(FEATURES_FOR(hook), (feature)))
