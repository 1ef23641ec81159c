/* The INFO sections that sum the workers' counters.
 *
 * Each worker samples its own counters on every tick, so that rates need no shared writes. */
#include "server/info/sections.h"
#include "server/info/usage.h"
#include "server/process/clock.h"
#include "server/server.h"
#include "store/memory.h"
#include "store/reclaim.h"

#include <inttypes.h>

enum { SAMPLES = 16 };
enum { RATE_CALLS, RATE_BYTES_IN, RATE_BYTES_OUT, RATES };

typedef struct Sample {
    int64_t time_ms;
    uint64_t totals[RATES];
} Sample;

typedef struct History {
    uint64_t taken;
    Sample ring[SAMPLES];
} History;

static uint64_t calls_of(const WorkerStats *stats) {
    uint64_t calls = 0;
    for (unsigned id = 0; id < commands_count(); id++) calls += stats->commands[id].calls;
    return calls;
}

static void take_sample(Worker *worker) {
    History *history = worker->state[FEATURE_INFO];
    const WorkerStats *stats = &worker->stats;
    history->ring[history->taken++ % SAMPLES] =
        (Sample){clock_monotonic_ms(),
                 {calls_of(stats), counter_get(&stats->bytes_in), counter_get(&stats->bytes_out)}};
}

static double per_second(int rate) {
    double sum = 0;
    for (unsigned i = 0; i < server.worker_count; i++) {
        const History *history = server.workers[i]->state[FEATURE_INFO];
        if (!history->taken) continue;
        const Sample *last = &history->ring[(history->taken - 1) % SAMPLES];
        const Sample *first =
            &history->ring[history->taken < SAMPLES ? 0 : history->taken % SAMPLES];
        if (last->time_ms > first->time_ms && last->totals[rate] > first->totals[rate])
            sum += (double)(last->totals[rate] - first->totals[rate]) * 1000 /
                   (double)(last->time_ms - first->time_ms);
    }
    return sum;
}

/* Traffic is counted outside the gate, by its worker alone, so a reset only moves the baseline. */
typedef struct Traffic {
    uint64_t bytes_in, bytes_out, reads, writes;
} Traffic;

static Traffic traffic_at_reset;

static Traffic total_traffic(void) {
    Traffic total = {0};
    for (unsigned i = 0; i < server.worker_count; i++) {
        const WorkerStats *stats = &server.workers[i]->stats;
        total.bytes_in += counter_get(&stats->bytes_in);
        total.bytes_out += counter_get(&stats->bytes_out);
        total.reads += counter_get(&stats->reads);
        total.writes += counter_get(&stats->writes);
    }
    return total;
}

static uint64_t total_at(size_t offset) {
    uint64_t total = 0;
    for (unsigned i = 0; i < server.worker_count; i++)
        total += *(const uint64_t *)((const char *)&server.workers[i]->stats + offset);
    return total;
}

#define TOTAL(field) total_at(offsetof(WorkerStats, field))

void section_stats(Worker *worker, Buffer *out) {
    (void)worker;
    uint64_t calls = 0;
    for (unsigned i = 0; i < server.worker_count; i++) calls += calls_of(&server.workers[i]->stats);
    Traffic traffic = total_traffic();
    info_count(out, "total_connections_received", TOTAL(connections));
    info_count(out, "total_commands_processed", calls);
    info_count(out, "instantaneous_ops_per_sec", (uint64_t)per_second(RATE_CALLS));
    info_count(out, "total_net_input_bytes", traffic.bytes_in - traffic_at_reset.bytes_in);
    info_count(out, "total_net_output_bytes", traffic.bytes_out - traffic_at_reset.bytes_out);
    info_ratio(out, "instantaneous_input_kbps", per_second(RATE_BYTES_IN), 1024);
    info_ratio(out, "instantaneous_output_kbps", per_second(RATE_BYTES_OUT), 1024);
    info_count(out, "rejected_connections", TOTAL(refused_connections));
    info_count(out, "expired_keys", TOTAL(expired_keys));
    info_count(out, "evicted_keys", TOTAL(evicted_keys));
    info_count(out, "keyspace_hits", TOTAL(key_hits));
    info_count(out, "keyspace_misses", TOTAL(key_misses));
    info_count(out, "latest_fork_usec", 0); /* the server never forks */
    info_count(out, "total_forks", 0);
    info_count(out, "total_reads_processed", traffic.reads - traffic_at_reset.reads);
    info_count(out, "total_writes_processed", traffic.writes - traffic_at_reset.writes);
}

void section_commandstats(Worker *worker, Buffer *out) {
    (void)worker;
    for (unsigned id = 0; id < commands_count(); id++) {
        CommandStats sum = {TOTAL(commands[id].calls), TOTAL(commands[id].ns),
                            TOTAL(commands[id].refused), TOTAL(commands[id].failed)};
        if (!sum.calls && !sum.refused && !sum.failed) continue;
        buffer_printf(out,
                      "cmdstat_%s:calls=%" PRIu64 ",usec=%" PRIu64 ",usec_per_call=%.2f,"
                      "rejected_calls=%" PRIu64 ",failed_calls=%" PRIu64 "\r\n",
                      command_by_id(id)->name, sum.calls, sum.ns / 1000,
                      sum.calls ? (double)sum.ns / 1000 / (double)sum.calls : 0, sum.refused,
                      sum.failed);
    }
}

static bool start(void) {
    for (unsigned i = 0; i < server.worker_count; i++)
        server.workers[i]->state[FEATURE_INFO] = memory_zalloc_aligned(sizeof(History));
    usage_note_peak();
    return true;
}

static void tick(Worker *worker) {
    take_sample(worker);
    if (worker->index == 0) usage_note_peak();
}

static void reset_stats(Worker *worker) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        WorkerStats *stats = &server.workers[i]->stats;
        stats->key_hits = stats->key_misses = stats->expired_keys = stats->evicted_keys = 0;
        stats->connections = stats->refused_connections = 0;
        memset(stats->commands, 0, sizeof stats->commands);
        ((History *)server.workers[i]->state[FEATURE_INFO])->taken = 0;
    }
    traffic_at_reset = total_traffic();
    store_reset_counters(worker->session);
    reclaim_reset_stats();
    usage_reset_peak();
}

FEATURE(FEATURE_INFO, .start = start, .tick = tick, .reset_stats = reset_stats)
