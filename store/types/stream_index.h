/* Items in the byte order of their keys, with ranks. A stream keeps its blocks, groups, consumers
 * and pending entries in these.
 *
 * Most hold next to nothing, so the first few items lie in the index itself and only more than
 * that take a tree. The index borrows its items, which must not move while in it. A zeroed Index
 * is empty. Nothing here can fail, and every search or change is O(log n). */
#pragma once

#include "store/types/tree.h"

enum {
    INDEX_FEW = 3,
    INDEX_ITEM_BYTES = 32, /* about what an item adds to a tree */
};

typedef struct Index {
    size_t count;
    union {
        Item *few[INDEX_FEW];
        Tree tree;
    };
} Index;

/* How many keys sort before this one; with `inclusive`, an equal one too. */
size_t index_rank(const Index *index, Slice key, bool inclusive);
/* These answer NULL if there is none. */
Item *index_at(const Index *index, size_t rank);
Item *index_find(const Index *index, Slice key);

/* Its key must be new. */
void index_add(Index *index, Item *item);
/* The rank must exist. */
void index_remove_at(Index *index, size_t rank);
void index_remove(Index *index, const Item *item);
/* Leaves the index empty, without looking at its items. */
void index_clear(Index *index);

/* For items that nothing else refers to: moves a few from `rank` on out of sparse heap pages.
 * Returns the rank to go on from, or 0 at the end. */
size_t index_compact(Index *index, size_t rank);

/* Good until the index changes. */
typedef struct IndexWalk {
    const Index *index;
    size_t rank;
    TreeCursor cursor;
} IndexWalk;

IndexWalk index_walk(const Index *index, size_t rank);
/* NULL after the last. It does not look at the item, so the caller may free each. O(1). */
Item *index_next(IndexWalk *walk);
