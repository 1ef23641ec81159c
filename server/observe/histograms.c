/* Buckets are a sixteenth of a doubling wide, so a percentile is at most 6% too high. */
#include "server/observe/histograms.h"

#include "conf/groups/latency.h"
#include "server/reply.h"
#include "store/memory.h"

enum {
    UNIT_BITS = 4, /* the narrowest buckets span 16 ns */
    STEP_BITS = 4,
    STEPS = 1 << STEP_BITS,
    LONGEST_BITS = 36, /* about a minute; longer calls count as that */
    BUCKETS = (LONGEST_BITS - UNIT_BITS - STEP_BITS + 1) * STEPS,
};

typedef struct Histogram {
    uint64_t calls[BUCKETS];
} Histogram;

/* A worker's own, each made on first use. */
typedef struct Histograms {
    Histogram *of_command[COMMANDS_MAX];
} Histograms;

static unsigned bucket_of(int64_t ns) {
    if (ns >> LONGEST_BITS) return ns < 0 ? 0 : BUCKETS - 1;
    uint64_t units = (uint64_t)ns >> UNIT_BITS;
    unsigned shift = (unsigned)(63 - __builtin_clzll(units | STEPS)) - STEP_BITS;
    return shift * STEPS + (unsigned)(units >> shift);
}

/* The first duration beyond the bucket. */
static uint64_t bucket_end_ns(unsigned bucket) {
    unsigned shift = bucket < STEPS ? 0 : bucket / STEPS - 1;
    return (uint64_t)(bucket - shift * STEPS + 1) << (shift + UNIT_BITS);
}

void histograms_count(Worker *worker, const Command *command, int64_t each_ns, unsigned count) {
    if (!latency_settings.tracks_commands) return;
    if (!worker->state[FEATURE_LATENCY])
        worker->state[FEATURE_LATENCY] = memory_zalloc_aligned(sizeof(Histograms));
    Histogram **histogram =
        &((Histograms *)worker->state[FEATURE_LATENCY])->of_command[command->id];
    if (!*histogram) *histogram = memory_zalloc_aligned(sizeof **histogram);
    (*histogram)->calls[bucket_of(each_ns)] += count;
}

static Histogram *histogram_of(unsigned worker_index, unsigned command_id) {
    const Histograms *histograms = server.workers[worker_index]->state[FEATURE_LATENCY];
    return histograms ? histograms->of_command[command_id] : NULL;
}

void histograms_reset(Worker *worker) {
    (void)worker;
    for (unsigned i = 0; i < server.worker_count; i++)
        for (unsigned id = 0; id < commands_count(); id++)
            if (histogram_of(i, id)) *histogram_of(i, id) = (Histogram){0};
}

/* Makes each bucket count the calls up to its end, on all workers. Returns how many there are. */
static uint64_t accumulate(unsigned command_id, Histogram *sum) {
    *sum = (Histogram){0};
    for (unsigned i = 0; i < server.worker_count; i++) {
        const Histogram *part = histogram_of(i, command_id);
        uint64_t so_far = 0;
        for (unsigned bucket = 0; part && bucket < BUCKETS; bucket++)
            sum->calls[bucket] += so_far += part->calls[bucket];
    }
    return sum->calls[BUCKETS - 1];
}

static double percentile_us(const Histogram *sum, double percent) {
    double wanted = (double)sum->calls[BUCKETS - 1] * percent / 100;
    unsigned bucket = 0;
    while (bucket < BUCKETS - 1 && (!sum->calls[bucket] || (double)sum->calls[bucket] < wanted))
        bucket++;
    return (double)(bucket_end_ns(bucket) - 1) / 1000;
}

void histograms_info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    const Percentiles *percentiles = &latency_settings.percentiles;
    if (strcmp(section, "latencystats") != 0 || !latency_settings.tracks_commands) return;
    for (unsigned id = 0; percentiles->count && id < commands_count(); id++) {
        Histogram sum;
        if (!accumulate(id, &sum)) continue;
        buffer_printf(out, "latency_percentiles_usec_%s:", command_by_id(id)->name);
        for (unsigned i = 0; i < percentiles->count; i++)
            buffer_printf(out, "%sp%.10g=%.3f", i ? "," : "", percentiles->values[i],
                          percentile_us(&sum, percentiles->values[i]));
        buffer_append(out, SLICE("\r\n"));
    }
}

/* The bounds double from 1,024 ns. Redis reports each a 128th higher (33, 66, 132), and dashboards
 * use its numbers as labels. */
static void reply_histogram(Call *call, const Histogram *sum) {
    enum { FIRST_BOUND_NS = 1024, LABEL_EXCESS_SHARE = 128 };
    reply_map(call, 2);
    reply_text(call, "calls");
    reply_count(call, sum->calls[BUCKETS - 1]);
    reply_text(call, "histogram_usec");
    size_t mark = reply_mark(call), pairs = 0;
    uint64_t reported = 0;
    for (unsigned bucket = bucket_of(FIRST_BOUND_NS - 1); bucket < BUCKETS; bucket += STEPS) {
        if (sum->calls[bucket] == reported) continue;
        uint64_t bound_ns = bucket_end_ns(bucket);
        reply_count(call, (bound_ns + bound_ns / LABEL_EXCESS_SHARE) / 1000);
        reply_count(call, reported = sum->calls[bucket]);
        pairs++;
    }
    reply_close(call, mark, RESP_MAP, pairs);
}

void histograms_command(Call *call) {
    bool named[COMMANDS_MAX] = {0};
    for (int i = 2; i < call->argc; i++) {
        const Command *command = command_by_full_name(call->argv[i]);
        if (command) named[command->id] = true;
    }
    size_t mark = reply_mark(call), pairs = 0;
    for (unsigned id = 0; id < commands_count(); id++) {
        const Command *command = command_by_id(id);
        bool wanted =
            call->argc == 2 || named[id] || (command->parent && named[command->parent->id]);
        Histogram sum;
        if (!wanted || !accumulate(id, &sum)) continue;
        reply_text(call, command->name);
        reply_histogram(call, &sum);
        pairs++;
    }
    reply_close(call, mark, RESP_MAP, pairs);
}
