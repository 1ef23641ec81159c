/* Two-tier cuckoo hashing against the limits that its paper derives. Load, alpha, is keys per slot
 * of the fast tier; a read there costs 1, and one in the overflow tier b. */
#include "store/backends/tiered.h"
#include "store/memory.h"
#include "tools/lab/experiments.h"
#include "tools/lab/trial.h"

#include <err.h>
#include <math.h>
#include <stdlib.h>

enum { FAST_SLOTS = 100000, LOAD_MAX = 2, SEEDS = 4, ITERATIONS = 20000 };

/* Of all keys. */
typedef struct Shares {
    double first, second, overflow;
} Shares;

static double throughput(Shares shares, double b) {
    return 1 / (shares.first + 2 * shares.second + (2 + b) * shares.overflow);
}

/* The principal branch, for x from -1/e to 0, by bisection. */
static double lambert_w(double x) {
    double low = -1, high = 0;
    for (int i = 0; i < 60; i++) {
        double middle = (low + high) / 2;
        *(middle * exp(middle) < x ? &low : &high) = middle;
    }
    return low;
}

static double theorem_4(double alpha) {
    double w = lambert_w(-2 * alpha * exp(-2 * alpha));
    return 1 / alpha + w / (2 * alpha * alpha) + w * w / (4 * alpha * alpha);
}

/* Iterating Theorem 13's equations from 0 reaches their least solution, the one it asks for. */
static Shares theorems_13_and_16(double alpha, double beta) {
    double t1 = 0, t2 = 0;
    for (int i = 0; i < ITERATIONS; i++) {
        t1 = alpha / (1 - beta) * exp(t2 - alpha / beta);
        t2 = alpha / beta * exp(t1 - alpha / (1 - beta));
    }
    double fast = 1 / alpha - beta * (1 - beta) / (alpha * alpha) * (t1 + t2 - t1 * t2);
    double first = beta / alpha * (1 - exp(-alpha / beta));
    return (Shares){first, fast - first, 1 - fast};
}

/* `keys` has a set per seed. */
static Shares measure(const Keys keys[SEEDS], double alpha, double beta) {
    uint32_t count = (uint32_t)lround(alpha * FAST_SLOTS);
    uint32_t first = (uint32_t)lround(beta * FAST_SLOTS), second = FAST_SLOTS - first;
    double each = 1.0 / count / SEEDS;
    Shares mean = {0};
    for (const Keys *set = keys; set < keys + SEEDS; set++) {
        Slots slots = slots_for(&tiered_backend, FAST_SLOTS + count);
        Tiers tiers = {slots.memory, first, second, count};
        for (uint32_t i = 0; i < count; i++)
            if (tiered_insert(tiers, set->hashes[i], set->items[i]) != PLACED)
                errx(EXIT_FAILURE, "the overflow tier refused a key");
        mean.first += each * (double)slots_taken(&tiered_backend, slots, 0, first);
        mean.second += each * (double)slots_taken(&tiered_backend, slots, first, second);
        mean.overflow += each * (double)slots_taken(&tiered_backend, slots, FAST_SLOTS, count);
        memory_free(slots.memory);
    }
    return mean;
}

static void compare_share(Report *report, const char *what, double paper, double formula,
                          double measured) {
    report_row(report, "%s|%.4g%%|%.2f%%|%.2f%%|%s", what, paper, 100 * formula, 100 * measured,
               verdict(is_within(100 * measured, paper, 0.2)));
}

static void check_figures(Report *report, const Keys keys[SEEDS]) {
    report_progress(report, "the paper's figures");
    report_row(report, "figure|paper|formula|measured|holds");
    compare_share(report, "fast tier at load 1 (Theorem 4)", 83.81, theorem_4(1),
                  1 - measure(keys, 1, 0.5).overflow);
    compare_share(report, "fast tier at load 0.6 (Theorem 4)", 99.38, theorem_4(0.6),
                  1 - measure(keys, 0.6, 0.5).overflow);
    Shares formula = theorems_13_and_16(1, 0.57), ours = measure(keys, 1, 0.57);
    compare_share(report, "load 1, beta 0.57: first part", 47.2, formula.first, ours.first);
    compare_share(report, "load 1, beta 0.57: second part", 36.2, formula.second, ours.second);
    compare_share(report, "load 1, beta 0.57: overflow", 16.6, formula.overflow, ours.overflow);
    report_row(report, "load 1, beta 0.57: throughput at b = 5|0.4241|%.4f|%.4f|%s",
               throughput(formula, 5), throughput(ours, 5),
               verdict(is_within(throughput(ours, 5), 0.4241, 0.002)));
    report_end_table(report);
}

static void plot_loads(Report *report, const Keys keys[SEEDS]) {
    report_progress(report, "the fast tier's share by load");
    Plot plot = {"Two tiers: keys in the fast tier, beta = 0.5",
                 {"keys per fast slot", 0.2, LOAD_MAX, 0.2},
                 {"share of keys, %", 40, 100, 10},
                 {{"Theorem 4", 0, STROKE_LINE}, {"measured", 1, STROKE_DOTS}}};
    for (int percent = 20; percent <= 100 * LOAD_MAX; percent += 2) {
        double alpha = percent / 100.0;
        plot_add(&plot, 0, alpha, fmin(100, 100 * theorem_4(alpha)));
        if (percent % 20 == 0)
            plot_add(&plot, 1, alpha, 100 * (1 - measure(keys, alpha, 0.5).overflow));
    }
    report_plot(report, "tiered-share", &plot);
}

enum { BETA_FIRST_PERCENT = 40, BETA_LAST_PERCENT = 90 };

/* Shares by beta in percent, at one load. */
typedef struct Sweep {
    Shares formula[BETA_LAST_PERCENT + 1], measured[BETA_LAST_PERCENT + 1];
} Sweep;

static int best_percent(const Shares *shares, double b) {
    int best = BETA_FIRST_PERCENT;
    for (int percent = best; percent <= BETA_LAST_PERCENT; percent++)
        if (throughput(shares[percent], b) > throughput(shares[best], b)) best = percent;
    return best;
}

static void check_best_beta(Report *report, const Keys keys[SEEDS], double alpha, Plot *plot) {
    static const int slowdowns[] = {2, 5, 15};
    report_progress(report, "the best beta at load %g", alpha);
    Sweep sweep;
    for (int percent = BETA_FIRST_PERCENT; percent <= BETA_LAST_PERCENT; percent++) {
        sweep.formula[percent] = theorems_13_and_16(alpha, percent / 100.0);
        sweep.measured[percent] = measure(keys, alpha, percent / 100.0);
    }
    for (int i = 0; i < 3; i++) {
        int b = slowdowns[i];
        int formula = best_percent(sweep.formula, b), ours = best_percent(sweep.measured, b);
        report_row(report, "%g|%d|0.%d|0.%d|%.4f|%.4f", alpha, b, formula, ours,
                   throughput(sweep.formula[formula], b), throughput(sweep.measured[ours], b));
        for (int percent = BETA_FIRST_PERCENT; plot && percent <= BETA_LAST_PERCENT; percent += 2) {
            plot_add(plot, 2 * i, percent / 100.0, throughput(sweep.formula[percent], b));
            plot_add(plot, 2 * i + 1, percent / 100.0, throughput(sweep.measured[percent], b));
        }
    }
}

void experiment_tiered(Report *report) {
    Keys keys[SEEDS];
    for (int seed = 0; seed < SEEDS; seed++) {
        keys[seed] = keys_new((size_t)LOAD_MAX * FAST_SLOTS);
        keys_hash(&keys[seed], seed + 1, UINT64_MAX);
    }
    report_paragraph(report, "%d fast slots; means of %d runs.", FAST_SLOTS, SEEDS);
    check_figures(report, keys);
    plot_loads(report, keys);

    Plot plot = {"Two tiers: throughput at load 1",
                 {"beta", BETA_FIRST_PERCENT / 100.0, BETA_LAST_PERCENT / 100.0, 0.1},
                 {"lookups per fast read", 0.1, 0.6, 0.1},
                 {{"b = 2, formula", 0, STROKE_LINE},
                  {"b = 2, measured", 0, STROKE_DOTS},
                  {"b = 5, formula", 1, STROKE_LINE},
                  {"b = 5, measured", 1, STROKE_DOTS},
                  {"b = 15, formula", 2, STROKE_LINE},
                  {"b = 15, measured", 2, STROKE_DOTS}}};
    report_row(report, "load|b|best beta, formula|measured|its throughput, formula|measured");
    check_best_beta(report, keys, 0.6, NULL);
    check_best_beta(report, keys, 0.8, NULL);
    check_best_beta(report, keys, 1, &plot);
    report_end_table(report);
    report_plot(report, "tiered-beta", &plot);
    for (int seed = 0; seed < SEEDS; seed++) keys_free(&keys[seed]);
}
