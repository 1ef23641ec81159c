/* How large a collection may grow before it changes its encoding.
 *
 * The limits hold for the whole process and start at Redis's defaults. Change them only while no
 * other thread is inside a store; a collection meets new limits when it next grows. */
#pragma once

#include <stddef.h>

typedef struct PackLimits {
    size_t entries;     /* fields or members */
    size_t value_bytes; /* of any one field, value or member */
} PackLimits;

typedef struct TypeLimits {
    PackLimits hash, zset;
    PackLimits set; /* of strings */
    size_t intset_entries;
    size_t list_chunk_entries, list_chunk_bytes; /* a chunk always takes one element */
} TypeLimits;

extern TypeLimits type_limits;
