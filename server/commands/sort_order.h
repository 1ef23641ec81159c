/* The order in which SORT puts its rows. Nothing here touches the keyspace or allocates. */
#pragma once

#include "store/slice.h"

typedef struct SortRow {
    Slice element;
    union {
        double number;
        Slice text; /* data is NULL for a missing weight, which sorts first */
    } weight;
} SortRow;

/* Equal numbers go by their elements' bytes. Equal texts do so in a set, whose own order differs
 * from server to server; otherwise they keep the order of their elements' addresses. */
typedef struct SortOrder {
    bool by_text, descending;
    bool by_locale; /* texts follow LC_COLLATE rather than their bytes */
    bool of_set;
} SortOrder;

/* Brings the rows that belong at rows[first] to rows[first + wanted - 1] there, in order, and
 * leaves the others in any order. O(count + wanted log wanted), on average. */
void sort_order_range(SortRow *rows, size_t count, size_t first, size_t wanted, SortOrder order);
