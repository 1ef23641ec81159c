/* What eviction and compaction need of a table, beyond table.h. The caller does the locking. */
#pragma once

#include "store/table.h"

/* Whether the table still refers to `item`, which is not read and may be freed already. Another
 * key may have taken its address. */
bool table_holds(const Table *table, uint64_t hash, const Item *item);

typedef struct TableSample {
    Item **items;
    size_t wanted, found;
    size_t examined; /* items that had to be read */
} TableSample;

/* Adds neighbouring items from a random place until there are `wanted`. It reads no more than one
 * segment, so it may find fewer, or none. */
void table_sample(Table *table, bool only_expiring, TableSample *sample);

/* Like table_compact_segment, but leaves the items where they are. */
uint32_t table_compact_index(Table *table, uint32_t cursor);
