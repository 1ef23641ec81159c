#pragma once

#include "store/backends/backend.h"

extern const Backend cuckooduo_backend;

/* The lookups by name, so that the table can inline them. */
void cuckooduo_prefetch(Slots slots, uint64_t hash);
const void *cuckooduo_peek(Slots slots, uint64_t hash);
Ref *cuckooduo_find(Slots slots, uint64_t hash, Slice key);

/* The two cache lines that `cuckooduo_prefetch` asks for. */
typedef struct BucketPair {
    const void *first, *second;
} BucketPair;

BucketPair cuckooduo_buckets(Slots slots, uint64_t hash);

enum { CUCKOODUO_PATH_MAX = 3 };

/* The backend's insert with the paper's L, the most residents it may move, spelled out. */
Placement cuckooduo_insert(Slots slots, uint64_t hash, Item *item, unsigned path_limit);
/* Equal for keys that have the same buckets and FP1, which one fingerprint cannot tell apart. */
uint64_t cuckooduo_signature(Slots slots, uint64_t hash);
