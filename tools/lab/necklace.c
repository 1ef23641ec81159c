/* Necklace's shortest paths against a random walk over the same keys and the same three choices. */
#include "store/backends/necklace.h"
#include "store/memory.h"
#include "tools/lab/experiments.h"
#include "tools/lab/trial.h"

enum { SHAPE = NECKLACE_SHAPE_MAX, SLOTS = NECKLACE_TABLES * SHAPE, SEEDS = 20 };
enum { LAST_PERCENT = 90, WALK_MOVES_MAX = 500, NOBODY = 0 };

typedef struct Cost {
    uint64_t inserts, moves, longest, failures;
} Cost;

static void add_cost(Cost *sum, Cost more) {
    sum->inserts += more.inserts;
    sum->moves += more.moves;
    sum->failures += more.failures;
    if (more.longest > sum->longest) sum->longest = more.longest;
}

static double moves_per_insert(Cost cost) {
    return (double)cost.moves / (double)cost.inserts;
}

static Cost necklace_insert(Slots slots, const Keys *keys, uint32_t key) {
    backend_counters.kicks = 0;
    Placement placement = necklace_backend.insert(slots, keys->hashes[key], keys->items[key]);
    return (Cost){1, backend_counters.kicks, backend_counters.kicks, placement != PLACED};
}

/* Takes a vacant choice if there is one; else ousts a resident at random, but never straight back.
 * A cell holds its key's number plus one. */
static Cost walk_insert(uint32_t *cells, const Keys *keys, uint32_t key) {
    uint32_t homeless = key + 1, came_from = UINT32_MAX;
    for (uint64_t moves = 0; moves < WALK_MOVES_MAX; moves++) {
        Triangle own = necklace_triangle(SHAPE, keys->hashes[homeless - 1]);
        for (int i = 0; i < NECKLACE_TABLES; i++) {
            if (cells[own.choices[i].at] != NOBODY) continue;
            cells[own.choices[i].at] = homeless;
            return (Cost){1, moves, moves, 0};
        }
        uint32_t at;
        do at = own.choices[random_below(NECKLACE_TABLES)].at;
        while (at == came_from);
        uint32_t ousted = cells[at];
        cells[came_from = at] = homeless;
        homeless = ousted;
    }
    return (Cost){1, WALK_MOVES_MAX, WALK_MOVES_MAX, 1};
}

/* Adds the cost of each insert to the percent of load that it completes. */
static void fill(const Keys *keys, Cost *necklace, Cost *walk) {
    Slots slots = slots_for(&necklace_backend, SHAPE);
    uint32_t *cells = memory_zalloc(SLOTS * sizeof *cells);
    for (uint32_t key = 0; key < keys->count; key++) {
        uint32_t percent = key * 100 / SLOTS + 1;
        add_cost(&necklace[percent], necklace_insert(slots, keys, key));
        add_cost(&walk[percent], walk_insert(cells, keys, key));
    }
    memory_free(cells);
    memory_free(slots.memory);
}

void experiment_necklace(Report *report) {
    report_progress(report, "filling to %d%%, %d times", LAST_PERCENT, SEEDS);
    Cost necklace[LAST_PERCENT + 1] = {0}, walk[LAST_PERCENT + 1] = {0};
    Keys keys = keys_new((size_t)SLOTS * LAST_PERCENT / 100);
    for (int seed = 1; seed <= SEEDS; seed++) {
        keys_hash(&keys, seed, UINT64_MAX);
        fill(&keys, necklace, walk);
    }
    keys_free(&keys);

    report_paragraph(report,
                     "3 x %d slots, totals of %d runs; the walk gives up after %d moves. Each cell "
                     "is Necklace / random walk.",
                     SHAPE, SEEDS, WALK_MOVES_MAX);
    Plot plot = {"Necklace: residents moved per insert",
                 {"load, %", 30, LAST_PERCENT, 10},
                 {"moves per insert", 0.01, 100},
                 {{"necklace", 0, STROKE_LINE}, {"random walk", 1, STROKE_LINE}}};
    report_row(report, "load|inserts|moves per insert|most moves|failures|fewer moves");
    Cost ours = {0}, theirs = {0};
    for (int percent = 1, from = 0; percent <= LAST_PERCENT; percent++) {
        plot_add(&plot, 0, percent, moves_per_insert(necklace[percent]));
        plot_add(&plot, 1, percent, moves_per_insert(walk[percent]));
        add_cost(&ours, necklace[percent]);
        add_cost(&theirs, walk[percent]);
        if (percent < 50 || percent % (percent < 80 ? 10 : 5) != 0) continue;
        report_row(report, "%d to %d%%|%lu|%.2f / %.2f|%lu / %lu|%lu / %lu|%s", from, percent,
                   ours.inserts, moves_per_insert(ours), moves_per_insert(theirs), ours.longest,
                   theirs.longest, ours.failures, theirs.failures,
                   verdict(ours.moves < theirs.moves));
        ours = theirs = (Cost){0};
        from = percent;
    }
    report_end_table(report);
    report_plot(report, "necklace-moves", &plot);
}
