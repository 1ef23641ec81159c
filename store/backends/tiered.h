#pragma once

#include "store/backends/cells.h"

/* A shape is the number of cells in both tiers together. */
extern const Backend tiered_backend;

/* A block's cells: the two parts of the fast tier, then the overflow tier. No size is 0. */
typedef struct Tiers {
    Cell *cells;
    uint32_t first_size, second_size, overflow_size;
} Tiers;

/* The backend's insert and find with the sizes, and so the paper's beta, spelled out. */
Placement tiered_insert(Tiers tiers, uint64_t hash, Item *item);
Ref *tiered_find(Tiers tiers, uint64_t hash, Slice key);
