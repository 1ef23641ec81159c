/* Left-Right hashing against its baseline, classic cuckoo hashing, at the paper's sizes. As there,
 * keys go one at a time, with no prefetching. */
#include "store/backends/leftright.h"
#include "store/backends/cuckoo.h"
#include "store/memory.h"
#include "tools/lab/experiments.h"
#include "tools/lab/trial.h"

#include <math.h>

enum { KEYS = 1000000, PRIMARY_SIZE = 1048583, CUCKOO_SIZE = 1000033, SEEDS = 5 };

/* Counts are means over the seeds, times the best. */
typedef struct Outcome {
    double in_first, lost, utilisation, references, search_length;
    double insert_seconds, search_seconds;
    double primary_search_length;
} Outcome;

typedef struct Scheme {
    const char *name;
    const Backend *backend;
    uint32_t shape;
    Outcome paper;
} Scheme;

enum { P8, F8, CUCKOO, SCHEMES };

/* For cuckoo, the paper's better case: the fuller table is searched first. */
static const Scheme schemes[SCHEMES] = {
    {"P8",
     &leftright_primes_backend,
     PRIMARY_SIZE,
     {957444, 0, 84.77, 1.042556, 2.663611, 0.052161, 1 / 10.01172 - 0.052161}},
    {"F8",
     &leftright_fibonacci_backend,
     PRIMARY_SIZE,
     {961284, 0, 84.77, 1.038716, 2.73976, 0.052566, 1 / 9.447599 - 0.052566}},
    {"`cuckoo`",
     &cuckoo_backend,
     CUCKOO_SIZE,
     {632226, 1, 50.00, 1.367773, 1.367773, 0.07855, 0.0465724}},
};

static double dexterity(const Outcome *outcome) {
    return 1 / (outcome->insert_seconds + outcome->search_seconds);
}

static void count_probes(const Scheme *scheme, Slots slots, const Keys *keys, Outcome *outcome) {
    enum { POSITIONS_PER_TABLE = 17 };
    double probes = 0, primary_probes = 0, in_primary = 0;
    for (size_t i = 0; i < KEYS; i++) {
        const Ref *ref = scheme->backend->locate(slots, keys->hashes[i], keys->items[i]);
        unsigned length = leftright_search_length(scheme->backend, slots, keys->hashes[i], ref);
        probes += length;
        if (length > POSITIONS_PER_TABLE) continue;
        primary_probes += length;
        in_primary++;
    }
    outcome->search_length += probes / KEYS / SEEDS;
    outcome->primary_search_length += primary_probes / in_primary / SEEDS;
}

static void run(const Scheme *scheme, const Keys *keys, Outcome *outcome) {
    const Backend *backend = scheme->backend;
    Slots slots = slots_for(backend, scheme->shape);
    double started = cpu_seconds();
    for (size_t i = 0; i < KEYS; i++) backend->insert(slots, keys->hashes[i], keys->items[i]);
    double inserted = cpu_seconds();
    backend_counters = (BackendCounters){0};
    size_t found = 0;
    for (size_t i = 0; i < KEYS; i++)
        found += backend->find(slots, keys->hashes[i], item_key(keys->items[i])) != NULL;
    outcome->search_seconds = fmin(outcome->search_seconds, cpu_seconds() - inserted);
    outcome->insert_seconds = fmin(outcome->insert_seconds, inserted - started);

    double references = (double)backend_counters.table_references / KEYS;
    outcome->in_first += (double)slots_taken(backend, slots, 0, scheme->shape) / SEEDS;
    outcome->lost += (double)(KEYS - found) / SEEDS;
    outcome->utilisation += 100.0 * (double)found / backend->capacity(scheme->shape) / SEEDS;
    outcome->references += references / SEEDS;
    if (backend == &cuckoo_backend)
        outcome->search_length = outcome->references; /* it reads one slot per table */
    else
        count_probes(scheme, slots, keys, outcome);
    memory_free(slots.memory);
}

static void compare(Report *report, const Scheme *scheme, const char *what, int decimals,
                    double paper, double measured, double tolerance) {
    report_row(report, "%s|%s|%.*f|%.*f|%s", scheme->name, what, decimals, paper, decimals,
               measured, verdict(is_within(measured, paper, tolerance)));
}

static void report_counts(Report *report, const Scheme *scheme, const Outcome *ours) {
    const Outcome *paper = &scheme->paper;
    compare(report, scheme, "keys in the first table (within 0.2%)", 0, paper->in_first,
            ours->in_first, paper->in_first * 0.002);
    report_row(report, "%s|keys that found no slot|%.0f|%.1f|%s", scheme->name, paper->lost,
               ours->lost, verdict(ours->lost <= paper->lost));
    compare(report, scheme, "utilisation, %", 2, paper->utilisation, ours->utilisation, 0.005);
    compare(report, scheme, "table references per key", 4, paper->references, ours->references,
            0.002);
    compare(report, scheme, "search length (within 5%)", 2, paper->search_length,
            ours->search_length, paper->search_length * 0.05);
    if (ours->primary_search_length)
        compare(report, scheme, "the same, primary table's keys only", 2, paper->search_length,
                ours->primary_search_length, paper->search_length * 0.05);
}

/* A gain holds if nine tenths of it show. */
static void report_gain(Report *report, const Scheme *scheme, const char *what, double claimed,
                        double measured) {
    report_row(report, "%s|%s|%.2fx|%.2fx|%s", scheme->name, what, claimed, measured,
               verdict(measured - 1 >= (claimed - 1) * 0.9));
}

static void report_times(Report *report, const Outcome *ours) {
    report_row(report, "scheme|insert all, ms (paper)|search all, ms (paper)|dexterity (paper)");
    for (int i = 0; i < SCHEMES; i++) {
        const Outcome *paper = &schemes[i].paper;
        report_row(report, "%s|%.0f (%.0f)|%.0f (%.0f)|%.1f (%.1f)", schemes[i].name,
                   1e3 * ours[i].insert_seconds, 1e3 * paper->insert_seconds,
                   1e3 * ours[i].search_seconds, 1e3 * paper->search_seconds, dexterity(&ours[i]),
                   dexterity(paper));
    }
    report_end_table(report);

    report_row(report, "scheme|gain over `cuckoo`|paper|measured|holds");
    for (int i = P8; i <= F8; i++) {
        report_gain(report, &schemes[i], "space, in slots", 1.7,
                    ours[i].utilisation / ours[CUCKOO].utilisation);
        report_gain(report, &schemes[i], "insertion", 1.5,
                    ours[CUCKOO].insert_seconds / ours[i].insert_seconds);
        report_gain(report, &schemes[i], "dexterity",
                    dexterity(&schemes[i].paper) / dexterity(&schemes[CUCKOO].paper),
                    dexterity(&ours[i]) / dexterity(&ours[CUCKOO]));
    }
    report_end_table(report);
}

void experiment_leftright(Report *report) {
    Keys keys = keys_new(KEYS);
    Outcome ours[SCHEMES];
    for (int i = 0; i < SCHEMES; i++)
        ours[i] = (Outcome){.insert_seconds = INFINITY, .search_seconds = INFINITY};
    for (int seed = 1; seed <= SEEDS; seed++) {
        report_progress(report, "run %d of %d", seed, SEEDS);
        keys_hash(&keys, seed, UINT64_MAX);
        for (int i = 0; i < SCHEMES; i++) run(&schemes[i], &keys, &ours[i]);
    }
    keys_free(&keys);
    report_paragraph(report, "%d keys in %d + %u slots, or 2 x %d for `cuckoo`; means of %d runs.",
                     KEYS, PRIMARY_SIZE, schemes[P8].backend->capacity(PRIMARY_SIZE) - PRIMARY_SIZE,
                     CUCKOO_SIZE, SEEDS);
    report_row(report, "scheme|figure|paper|measured|holds");
    for (int i = 0; i < SCHEMES; i++) report_counts(report, &schemes[i], &ours[i]);
    report_end_table(report);
    report_times(report, ours);
}
