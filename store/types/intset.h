/* A small set of integers: a sorted array in the item's value bytes, for binary search.
 *
 *     0 (2) | width (1) | integers of `width` bytes each
 *
 * The width is that of the widest member it has held. The zero stands where a packed collection
 * has its count, which is never zero. Callers use set.h. */
#pragma once

#include "store/types/map.h"
#include "store/types/packed.h"

static inline bool item_is_intset(const Item *item) {
    return item && !item->boxed && packed_count(item) == 0;
}

size_t intset_length(const Item *item);
int64_t intset_at(const Item *item, size_t index);
/* `index` is where the integer is, or else where it belongs. */
bool intset_find(const Item *item, int64_t integer, size_t *index);
/* Creates the key if it is absent. False when memory runs out. */
bool intset_insert(Entry *entry, size_t index, int64_t integer);
/* Removing the last deletes the key. */
void intset_remove(Entry *entry, size_t index);
