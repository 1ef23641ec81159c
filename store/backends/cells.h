/* What the schemes with one key per slot share: cuckoo, necklace and tiered.
 *
 * Their block is an array of cells. Beside its reference a cell has a *mark*, which records where
 * else its resident may live. So a resident moves without its item being read, and since the mark
 * follows from the hash it is the fingerprint too. */
#pragma once

#include "store/backends/backend.h"
#include "store/hashing.h"
#include "store/prefetch.h"

enum { CELL_VACANT = 0 };

typedef struct __attribute__((packed)) Cell {
    uint32_t mark;
    Ref ref;
} Cell;

/* A cell where a key may be, and the mark that it has there. */
typedef struct Choice {
    uint32_t at, mark;
} Choice;

/* What a search is after: `item` if there is one, which is then not read, else `key`. */
typedef struct Wanted {
    Slice key;
    const Item *item;
} Wanted;

/* The key's place among `count` by hash function 0, 1 or 2. Keys of one segment share their top
 * bits, so each function mixes the whole hash. */
static inline uint32_t cells_hash(uint64_t hash, unsigned function, uint32_t count) {
    static const uint64_t mixers[] = {0xd6e8feb86659fd93U, 0x9e3779b97f4a7c15U,
                                      0xbf58476d1ce4e5b9U};
    return hashing_reduce((uint32_t)(hash * mixers[function] >> 32), count);
}

static inline Cell cell_of(uint32_t mark, const Item *item) {
    Cell cell = {.mark = mark};
    ref_set(&cell.ref, item);
    return cell;
}

static inline Cell *cell_around(Ref *ref) {
    return (Cell *)((char *)ref - offsetof(Cell, ref));
}

static inline bool cell_holds(const Cell *cell, uint32_t mark, Wanted wanted) {
    if (cell->mark != mark) return false;
    return wanted.item ? ref_item(&cell->ref) == wanted.item : ref_holds(&cell->ref, wanted.key);
}

static inline void cells_prefetch(const Cell *cells, const Choice *choices, unsigned count) {
    for (unsigned i = 0; i < count; i++) {
        prefetch_line(&cells[choices[i].at]);
        prefetch_line((const char *)&cells[choices[i].at + 1] - 1); /* it may span two lines */
    }
}

UNLOCKED_READ static inline const void *cells_peek(const Cell *cells, const Choice *choices,
                                                   unsigned count) {
    uintptr_t guess = 0;
    for (unsigned i = 0; i < count; i++) {
        const Cell *cell = &cells[choices[i].at];
        /* Arithmetic, because a branch here is a coin toss. */
        guess |= (uintptr_t)REF_LOAD(&cell->ref) & -(uintptr_t)(cell->mark == choices[i].mark);
    }
    return (const void *)guess;
}

/* Tries the choices in order; each counts as a table of its own. */
static inline Ref *cells_search(Cell *cells, const Choice *choices, unsigned count, Wanted wanted) {
    backend_counters.searches += !wanted.item;
    for (unsigned i = 0; i < count; i++) {
        backend_counters.table_references += !wanted.item;
        Cell *cell = &cells[choices[i].at];
        if (cell_holds(cell, choices[i].mark, wanted)) return &cell->ref;
    }
    return NULL;
}

/* Backend.slot and Backend.remove. */
Ref *cells_slot(Slots slots, uint32_t index);
void cells_remove(Slots slots, Ref *ref);

/* Two choices, one in each of two neighbouring tables. The mark is the same in both: the XOR of
 * the two positions, called delta, under eight more bits of the hash. The tables do not overlap,
 * so delta is never 0; and since it is stored, their sizes need not be powers of two. */
enum { PAIR_DELTA_BITS = 24, PAIR_CELLS_MAX = 1 << PAIR_DELTA_BITS };

typedef struct Pair {
    Choice choices[2];
} Pair;

static inline uint32_t pair_mark(uint64_t hash, uint32_t delta) {
    return (uint32_t)hash << PAIR_DELTA_BITS | delta;
}

static inline uint32_t pair_delta(uint32_t mark) {
    return mark % PAIR_CELLS_MAX;
}

static inline Pair pair_for(uint64_t hash, uint32_t first_size, uint32_t second_size) {
    uint32_t first = cells_hash(hash, 0, first_size);
    uint32_t second = first_size + cells_hash(hash, 1, second_size);
    uint32_t mark = pair_mark(hash, first ^ second);
    return (Pair){{{first, mark}, {second, mark}}};
}

/* Puts the item at `choice`, the resident that it ousts in that one's other cell, and so on. If
 * `kicks_max` kicks reach no vacancy, it undoes them and answers false. */
bool pair_kick_into(Cell *cells, Choice choice, const Item *item, uint32_t kicks_max);
