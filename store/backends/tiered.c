/* Two-tier cuckoo hashing: a fast tier loaded past what two choices can hold, and an overflow tier.
 *
 * The fast tier is split beta : 1 - beta, and a key has one cell in each part. A new key gets in
 * whenever some chain of moves makes room, so inserts keep the tier at a maximum matching. It tries
 * the first part first, and no move empties a cell, so that part is as full as any matching could
 * make it. A delete pulls nobody back in; the segment's next rebuild does.
 *
 * The paper leaves the overflow tier open. Here it is linear probing, with the home cell in the
 * mark so that a delete can close its gap. */
#include "store/backends/tiered.h"

enum {
    PARTS = 2,
    BETA_PERCENT = 57,       /* the paper's best at load 1 when overflow is five times slower */
    OVERFLOW_SIXTEENTHS = 3, /* of the block; 70% full when the fast tier is at load 1 */
};

static inline Tiers tiers_of(Slots slots) {
    uint32_t overflow = slots.shape * OVERFLOW_SIXTEENTHS / 16, fast = slots.shape - overflow;
    uint32_t first = fast * BETA_PERCENT / 100;
    return (Tiers){slots.memory, first, fast - first, overflow};
}

static inline Pair pair_in(Tiers tiers, uint64_t hash) {
    return pair_for(hash, tiers.first_size, tiers.second_size);
}

static inline uint32_t overflow_start(Tiers tiers) {
    return tiers.first_size + tiers.second_size;
}

static inline Choice overflow_home(Tiers tiers, uint64_t hash) {
    uint32_t at = overflow_start(tiers) + cells_hash(hash, 2, tiers.overflow_size);
    return (Choice){at, pair_mark(hash, at)};
}

static inline uint32_t overflow_next(Tiers tiers, uint32_t at) {
    return at + 1 < overflow_start(tiers) + tiers.overflow_size ? at + 1 : overflow_start(tiers);
}

/* How many steps of overflow_next lead from one cell to the other. */
static uint32_t overflow_distance(Tiers tiers, uint32_t from, uint32_t to) {
    return to >= from ? to - from : to + tiers.overflow_size - from;
}

static inline Ref *search(Tiers tiers, uint64_t hash, Wanted wanted) {
    Ref *ref = cells_search(tiers.cells, pair_in(tiers, hash).choices, PARTS, wanted);
    if (ref) return ref;
    backend_counters.table_references += !wanted.item;
    Choice home = overflow_home(tiers, hash);
    for (uint32_t at = home.at; tiers.cells[at].mark != CELL_VACANT;) {
        if (cell_holds(&tiers.cells[at], home.mark, wanted)) return &tiers.cells[at].ref;
        at = overflow_next(tiers, at);
        if (at == home.at) break;
    }
    return NULL;
}

#define NO_VACANCY UINT32_MAX

/* The kicks that would free the cell. Each resident has one way out, so the chain either ends in a
 * vacancy or runs in a circle, which shows when it meets a landmark that moves ever more rarely. */
static uint32_t kicks_to_free(const Cell *cells, uint32_t at) {
    uint32_t kicks = 0;
    for (uint32_t landmark = at; cells[at].mark != CELL_VACANT;) {
        at ^= pair_delta(cells[at].mark);
        if (at == landmark) return NO_VACANCY;
        kicks++;
        if ((kicks & (kicks - 1)) == 0) landmark = at;
    }
    return kicks;
}

static Placement overflow_insert(Tiers tiers, uint64_t hash, const Item *item) {
    Choice home = overflow_home(tiers, hash);
    uint32_t at = home.at;
    while (tiers.cells[at].mark != CELL_VACANT) {
        at = overflow_next(tiers, at);
        if (at == home.at) return NO_ROOM;
    }
    tiers.cells[at] = cell_of(home.mark, item);
    return PLACED;
}

Placement tiered_insert(Tiers tiers, uint64_t hash, Item *item) {
    Pair pair = pair_in(tiers, hash);
    for (int part = 0; part < PARTS; part++)
        if (tiers.cells[pair.choices[part].at].mark == CELL_VACANT) {
            tiers.cells[pair.choices[part].at] = cell_of(pair.choices[part].mark, item);
            return PLACED;
        }
    for (int part = 0; part < PARTS; part++) {
        uint32_t kicks = kicks_to_free(tiers.cells, pair.choices[part].at);
        if (kicks != NO_VACANCY && pair_kick_into(tiers.cells, pair.choices[part], item, kicks))
            return PLACED;
    }
    return overflow_insert(tiers, hash, item);
}

Ref *tiered_find(Tiers tiers, uint64_t hash, Slice key) {
    return search(tiers, hash, (Wanted){.key = key});
}

static void remove_ref(Slots slots, Ref *ref) {
    Tiers tiers = tiers_of(slots);
    Cell *cells = tiers.cells;
    uint32_t gap = (uint32_t)(cell_around(ref) - cells);
    cells[gap].mark = CELL_VACANT;
    if (gap < overflow_start(tiers)) return;
    for (uint32_t at = overflow_next(tiers, gap); cells[at].mark != CELL_VACANT;
         at = overflow_next(tiers, at)) {
        uint32_t home = pair_delta(cells[at].mark);
        if (overflow_distance(tiers, home, at) < overflow_distance(tiers, gap, at)) continue;
        cells[gap] = cells[at];
        cells[gap = at].mark = CELL_VACANT;
    }
}

/* Most keys that overflow are at home, so the stages of a batched lookup look no further. */
typedef struct Likely {
    Choice choices[PARTS + 1];
} Likely;

static inline Likely likely_in(Slots slots, uint64_t hash) {
    Tiers tiers = tiers_of(slots);
    Pair pair = pair_in(tiers, hash);
    return (Likely){{pair.choices[0], pair.choices[1], overflow_home(tiers, hash)}};
}

static void prefetch(Slots slots, uint64_t hash) {
    cells_prefetch(slots.memory, likely_in(slots, hash).choices, PARTS + 1);
}

UNLOCKED_READ static const void *peek(Slots slots, uint64_t hash) {
    return cells_peek(slots.memory, likely_in(slots, hash).choices, PARTS + 1);
}

static Ref *find(Slots slots, uint64_t hash, Slice key) {
    return tiered_find(tiers_of(slots), hash, key);
}

static Ref *locate(Slots slots, uint64_t hash, const Item *item) {
    return search(tiers_of(slots), hash, (Wanted){.item = item});
}

static Placement insert(Slots slots, uint64_t hash, Item *item) {
    return tiered_insert(tiers_of(slots), hash, item);
}

static uint32_t shape_for(size_t bytes) {
    size_t cells = bytes / sizeof(Cell);
    return cells < PAIR_CELLS_MAX ? (uint32_t)cells : PAIR_CELLS_MAX;
}

static uint32_t capacity(uint32_t shape) {
    return shape;
}

const Backend tiered_backend = {
    .name = "tiered",
    .fresh_bytes_per_8 = 124,
    .max_load_percent = 80,
    .shape_for = shape_for,
    .capacity = capacity,
    .slot = cells_slot,
    .prefetch = prefetch,
    .peek = peek,
    .find = find,
    .locate = locate,
    .insert = insert,
    .remove = remove_ref,
};
