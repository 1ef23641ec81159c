#include "store/types/limits.h"

#include <stdint.h>

TypeLimits type_limits = {
    .hash = {.entries = 512, .value_bytes = 64},
    .zset = {.entries = 128, .value_bytes = 64},
    .set = {.entries = 64, .value_bytes = 64},
    .intset_entries = 512,
    .list_chunk_entries = SIZE_MAX,
    .list_chunk_bytes = 8192,
};
