/* CuckooDuo against the three theorems of its supplement, and its claims on load and item reads. */
#include "store/backends/cuckooduo.h"
#include "store/memory.h"
#include "tools/lab/experiments.h"
#include "tools/lab/trial.h"

#include <math.h>
#include <stdlib.h>

/* The paper's m and d. */
enum { M = 65536, D = 8, SLOTS = 2 * M * D, SEEDS = 5 };

static const Backend *const backend = &cuckooduo_backend;

static double load_at_first_failure(const Keys *keys, unsigned path_limit) {
    Slots slots = slots_for(backend, M);
    size_t placed = 0;
    for (size_t i = 0; i < keys->count; i++) {
        Placement placement = cuckooduo_insert(slots, keys->hashes[i], keys->items[i], path_limit);
        if (placement == NO_ROOM) break;
        placed += placement == PLACED;
    }
    memory_free(slots.memory);
    return 100.0 * (double)placed / SLOTS;
}

static void check_load(Report *report, Keys *keys) {
    report_row(report, "path limit L|load at the first failure|lowest of %d runs|paper|holds",
               SEEDS);
    for (unsigned limit = 1; limit <= CUCKOODUO_PATH_MAX; limit++) {
        report_progress(report, "load at the first failure, L = %u", limit);
        double sum = 0, lowest = 100;
        for (int seed = 1; seed <= SEEDS; seed++) {
            keys_hash(keys, seed, UINT64_MAX);
            double load = load_at_first_failure(keys, limit);
            sum += load;
            lowest = fmin(lowest, load);
        }
        bool is_claimed = limit == 3;
        report_row(report, "%u|%.2f%%|%.2f%%|%s|%s", limit, sum / SEEDS, lowest,
                   is_claimed ? "at least 99%" : "", is_claimed ? verdict(lowest >= 99) : "");
    }
    report_end_table(report);
}

/* Means over the seeds. */
typedef struct Collisions {
    double collided;     /* keys with the buckets and FP1 of an earlier key */
    double stashed;      /* of those, the ones that the backend could not separate */
    double misread;      /* residents whose lookup reads another item first */
    double single_reads; /* items read per hit if there were one fingerprint ... */
    double dual_reads;   /* ... and as it is */
} Collisions;

static int ascending(const void *left, const void *right) {
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

/* With one fingerprint, the n-th key of a signature would cost its lookup n item reads. */
static void count_signatures(const Keys *keys, size_t count, Slots slots, Collisions *mean) {
    uint64_t *signatures = memory_alloc(count * sizeof *signatures);
    for (size_t i = 0; i < count; i++) signatures[i] = cuckooduo_signature(slots, keys->hashes[i]);
    qsort(signatures, count, sizeof *signatures, ascending);
    for (size_t i = 0, earlier = 0; i < count; i++) {
        earlier = i && signatures[i] == signatures[i - 1] ? earlier + 1 : 0;
        mean->collided += (earlier > 0) / (double)SEEDS;
        mean->single_reads += (double)(earlier + 1) / (double)count / SEEDS;
    }
    memory_free(signatures);
}

static void count_collisions(const Keys *keys, size_t count, Collisions *mean) {
    Slots slots = slots_for(backend, M);
    count_signatures(keys, count, slots, mean);
    for (size_t i = 0; i < count; i++)
        if (cuckooduo_insert(slots, keys->hashes[i], keys->items[i], CUCKOODUO_PATH_MAX) ==
            COLLIDES)
            mean->stashed += 1.0 / SEEDS;
    uint64_t hits = 0, reads = 0;
    for (size_t i = 0; i < count; i++) {
        backend_counters.false_reads = 0;
        if (!backend->find(slots, keys->hashes[i], item_key(keys->items[i]))) continue;
        hits++;
        reads += 1 + backend_counters.false_reads;
        mean->misread += (backend_counters.false_reads > 0) / (double)SEEDS;
    }
    mean->dual_reads += (double)reads / (double)hits / SEEDS;
    memory_free(slots.memory);
}

static void check_fingerprints(Report *report, Keys *keys, int bits) {
    report_progress(report, "collisions of %d-bit fingerprints", bits);
    const double load = 0.99, prints = exp2(bits);
    uint64_t kept = (uint64_t)prints - 1;
    Collisions mean = {0};
    for (int seed = 1; seed <= SEEDS; seed++) {
        keys_hash(keys, seed, (uint64_t)UINT32_MAX << 32 | kept << 16 | kept);
        count_collisions(keys, (size_t)(load * SLOTS), &mean);
    }
    double expected = 2.0 * M * D * D * load * load / prints;
    double bound = 4.0 * M * D * (D + 1) * (D - 1) / (3 * prints * prints);
    report_row(report, "%d|collisions (Theorem IV.1)|about %.0f|%.0f|%s", bits, expected,
               mean.collided, verdict(is_within(mean.collided, expected, expected / 10)));
    report_row(report, "%d|unresolved, so stashed (IV.2)|at most %.4g|%.4g|%s", bits, bound,
               mean.stashed, verdict(mean.stashed <= bound));
    report_row(report, "%d|residents that cost a second read||%.0f|", bits, mean.misread);
    report_row(report, "%d|item reads per hit, one fingerprint||%.6f|", bits, mean.single_reads);
    report_row(report, "%d|item reads per hit, dual fingerprints|%s|%.6f|%s", bits,
               bits == 16 ? "at most 1.0001" : "", mean.dual_reads,
               bits == 16 ? verdict(mean.dual_reads <= 1.0001) : "");
    report_row(report, "%d|extra reads that dual fingerprints save||%.0f%%|", bits,
               100 * (mean.single_reads - mean.dual_reads) / (mean.single_reads - 1));
}

/* Theorem IV.3's failures per key placed, given the share of buckets that are full now. */
static double predicted_failure_rate(Slots slots, unsigned path_limit) {
    size_t full = 0;
    for (uint32_t bucket = 0; bucket < 2 * M; bucket++)
        full += slots_taken(backend, slots, bucket * D, D) == D;
    double searched = 2 * (pow(D, path_limit + 1) - 1) / (D - 1);
    double all_full = pow((double)full / (2 * M), searched);
    return all_full / (1 - all_full);
}

/* Fills to `last_permille`, dropping the keys that fail, and integrates the theorem on the way. */
static void check_failures(Report *report, const Keys *keys, unsigned path_limit, int last_permille,
                           Plot *plot) {
    enum { FIRST_PERMILLE = 850 }; /* no search fails earlier */
    report_progress(report, "failed searches, L = %u", path_limit);
    Slots slots = slots_for(backend, M);
    size_t next = 0, placed = 0, failed = 0;
    double predicted = 0, last_rate = 0;
    for (int permille = FIRST_PERMILLE; permille <= last_permille; permille++) {
        for (; placed < (size_t)SLOTS * permille / 1000 && next < keys->count; next++) {
            Placement placement =
                cuckooduo_insert(slots, keys->hashes[next], keys->items[next], path_limit);
            placed += placement == PLACED;
            failed += placement == NO_ROOM;
        }
        double rate = predicted_failure_rate(slots, path_limit);
        predicted += (last_rate + rate) / 2 * SLOTS / 1000;
        last_rate = rate;
        plot_add(plot, 2 * (int)path_limit - 2, permille / 10.0, (double)failed);
        plot_add(plot, 2 * (int)path_limit - 1, permille / 10.0, predicted);
    }
    report_row(report, "%u|%.1f%%|%.3g|%zu|%s", path_limit, last_permille / 10.0, predicted, failed,
               verdict((double)failed >= predicted / 2 && (double)failed <= predicted * 2));
    memory_free(slots.memory);
}

void experiment_cuckooduo(Report *report) {
    Keys keys = keys_new(SLOTS + SLOTS / 8);
    report_paragraph(report, "m = %d buckets per array, d = %d; means of %d runs.", M, D, SEEDS);
    check_load(report, &keys);

    report_row(report, "f, bits|at 99%% load|paper|measured|holds");
    check_fingerprints(report, &keys, 16);
    check_fingerprints(report, &keys, 8);
    report_end_table(report);

    Plot plot = {"CuckooDuo: inserts whose search fails",
                 {"load, %", 88, 100, 2},
                 {"failures so far", 1e-3, 1e4},
                 {{"L = 1, measured", 0, STROKE_LINE},
                  {"L = 1, Theorem IV.3", 0, STROKE_DASHES},
                  {"L = 2, measured", 1, STROKE_LINE},
                  {"L = 2, Theorem IV.3", 1, STROKE_DASHES},
                  {"L = 3, measured", 2, STROKE_LINE}}};
    static const int last_permille[] = {[1] = 980, [2] = 992, [3] = 995};
    keys_hash(&keys, 1, UINT64_MAX);
    report_row(report, "L|up to load|failed searches (Theorem IV.3)|measured, one run|within 2x");
    for (unsigned limit = 1; limit <= CUCKOODUO_PATH_MAX; limit++)
        check_failures(report, &keys, limit, last_permille[limit], &plot);
    report_end_table(report);
    report_plot(report, "cuckooduo-failures", &plot);
    keys_free(&keys);
}
