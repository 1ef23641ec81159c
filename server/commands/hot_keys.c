/* DUO HOTKEYS. Each worker samples its own requests into its own tracker, so counting shares
 * nothing; the command runs alone and ranks them together.
 *
 * The gap between samples is random, or a client that repeats a pattern could hide a key. It starts
 * at 1 with every tick and doubles up to the setting, so light traffic is counted exactly. A sample
 * weighs as much as the mean of the gap that led to it. */
#include "store/hot_keys.h"
#include "conf/groups/keyspace.h"
#include "server/acl/acl.h"
#include "server/commands/handler.h"
#include "server/net/worker.h"
#include "server/process/clock.h"
#include "store/memory.h"

#include <math.h>

enum { HALF_LIFE_MS = 3000, SAMPLES_PER_DOUBLING = 32, DEFAULT_COUNT = 10 };

typedef struct Sampler {
    _Alignas(CACHE_LINE) HotKeys *tracker;
    uint64_t dice;
    uint32_t weight;   /* of the coming sample */
    uint32_t mean_gap; /* for the one after it */
    uint32_t samples;
    int64_t decayed_ms;
} Sampler;

/* One of each per worker. */
static HotKeys *trackers;
static Sampler *samplers;
static int64_t counting_since_ms;
static uint32_t interval; /* the setting in force; 0 until the server is ready */

static void start_afresh(void) {
    interval = (uint32_t)keyspace_settings.hot_keys_interval;
    counting_since_ms = clock_monotonic_ms();
    hot_keys_init(&trackers[0]);
    for (unsigned i = 0; i < server.worker_count; i++) {
        if (i) memcpy(&trackers[i], &trackers[0], offsetof(HotKeys, names));
        samplers[i] = (Sampler){&trackers[i], random_next(), .weight = 1, .mean_gap = 1,
                                .decayed_ms = counting_since_ms};
        server.workers[i]->sample_countdown = 1;
    }
}

static void count_key(void *context, int index, unsigned key_flags) {
    const Call *call = context;
    if (key_flags & KEY_NOT_KEY) return;
    Sampler *sampler = &samplers[call->worker->index];
    hot_keys_count(sampler->tracker, call->db, call_key(call, call->argv[index]),
                   (float)sampler->weight);
}

/* From 1 to twice the mean less 1. A congruential step is random enough, and cheaper than
 * random_below. */
static uint32_t draw_gap(Sampler *sampler) {
    sampler->weight = sampler->mean_gap;
    if (++sampler->samples % SAMPLES_PER_DOUBLING == 0)
        sampler->mean_gap = 2 * sampler->mean_gap < interval ? 2 * sampler->mean_gap : interval;
    sampler->dice = sampler->dice * 6364136223846793005U + 1;
    return 1 + hashing_reduce((uint32_t)(sampler->dice >> 32), 2 * sampler->weight - 1);
}

static void sampled(Call *call) {
    if (!interval) {
        call->worker->sample_countdown = UINT32_MAX; /* until start_afresh */
        return;
    }
    if (call->command->has_one_key)
        count_key(call, 1, 0);
    else
        command_visit_keys(call->command, call->argc, call->argv, count_key, call);
    call->worker->sample_countdown = draw_gap(&samplers[call->worker->index]);
}

static void decay(Sampler *sampler, int64_t now_ms) {
    float half_lives = (float)(now_ms - sampler->decayed_ms) / HALF_LIFE_MS;
    hot_keys_decay(sampler->tracker, exp2f(-half_lives));
    sampler->decayed_ms = now_ms;
}

static void tick(Worker *worker) {
    if (!interval) return;
    Sampler *sampler = &samplers[worker->index];
    decay(sampler, clock_monotonic_ms());
    sampler->mean_gap = 1;
    sampler->samples = 0;
}

/* What a steady request per second has added up to by now. The first second counts as whole. */
static double window_seconds(int64_t now_ms) {
    double half_lives = (double)(now_ms - counting_since_ms) / HALF_LIFE_MS;
    return fmax(1, HALF_LIFE_MS / 1000.0 / M_LN2 * (1 - exp2(-half_lives)));
}

/* A pattern cannot be judged on part of a name. */
static bool may_see(const Call *call, const HotKeyName *name) {
    if (name->db != call->db) return false;
    return name->is_cut ? acl_may_read_all_keys(call)
                        : acl_may_read_key(call->client, (Slice){name->bytes, name->len});
}

static void reply_ranking(Call *call, HotKey *ranking, size_t wanted) {
    int64_t now_ms = clock_monotonic_ms();
    for (unsigned i = 0; i < server.worker_count; i++) decay(&samplers[i], now_ms);
    size_t ranked = hot_keys_rank(trackers, server.worker_count, ranking);
    size_t mark = reply_mark(call), shown = 0;
    for (const HotKey *key = ranking; key < ranking + ranked && shown < wanted; key++) {
        if (!may_see(call, key->name)) continue;
        reply_array(call, 2);
        reply_bulk(call, (Slice){key->name->bytes, key->name->len});
        reply_integer(call, (int64_t)ceil(key->count / window_seconds(now_ms)));
        shown++;
    }
    reply_close(call, mark, RESP_ARRAY, shown);
}

static void hotkeys_command(Call *call) {
    int64_t wanted = DEFAULT_COUNT;
    if (call->argc > 3) {
        reply_wrong_arity(call);
        return;
    }
    if (call->argc == 3 && !arg_count(call, call->argv[2], &wanted)) return;
    if (!interval) {
        reply_error(call, "ERR hot keys are not tracked while hotkeys-sample-interval is 0");
        return;
    }
    HotKey *ranking = memory_try_array((size_t)server.worker_count * HOT_KEYS_MAX, sizeof *ranking);
    if (ranking)
        reply_ranking(call, ranking, (size_t)wanted);
    else
        reply_out_of_memory(call);
    memory_free(ranking);
}

/* Not sooner, so that the commands of a replayed log do not count. */
static void ready(void) {
    trackers = memory_zalloc_aligned(server.worker_count * sizeof *trackers);
    samplers = memory_zalloc_aligned(server.worker_count * sizeof *samplers);
    start_afresh();
}

static void reconfigured(Worker *worker) {
    (void)worker;
    if (samplers && interval != keyspace_settings.hot_keys_interval) start_afresh();
}

static void reset_stats(Worker *worker) {
    (void)worker;
    if (samplers) start_afresh();
}

static void stop(void) {
    memory_free(trackers);
    memory_free(samplers);
}

FEATURE(FEATURE_HOT_KEYS, .ready = ready, .stop = stop, .reconfigured = reconfigured, .tick = tick,
        .reset_stats = reset_stats, .sampled = sampled)

/* clang-format off */
static Command commands[] = {
    {"duo", NULL, -2, .since = "7.0.0", "", "Commands that only duokv has."},
    {"duo|hotkeys", hotkeys_command, -2, CMD_READONLY | CMD_ALONE, ACL_KEYSPACE,
     .tips = "nondeterministic_output", .since = "7.0.0", "[count:int]",
     "Lists the busiest keys of the database, each with its estimated requests per second.",
     "Redis has no such command."},
    HELP_ROW("duo", 0, "7.0.0"),
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
