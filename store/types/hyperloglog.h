/* HyperLogLog sketches in Redis's string format, so that a value means the same in both servers.
 *
 *     "HYLL" | encoding (1) | unused (3) | cached count (8; top bit: stale) | registers
 *
 * A dense sketch packs 16,384 registers of six bits, lowest bit first. A sparse one lists runs:
 *
 *     00nnnnnn            n + 1 zeros
 *     01nnnnnn nnnnnnnn   n + 1 zeros
 *     1vvvvvnn            n + 1 registers that hold v + 1
 *
 * Clients can write any bytes into a sketch. Only the header may be trusted, once it has passed
 * hll_is_sketch; runs are checked as they are read. Functions that take an Entry need its shard. */
#pragma once

#include "store/store.h"

enum { HLL_INDEX_BITS = 14, HLL_REGISTERS = 1 << HLL_INDEX_BITS, HLL_HEADER_BYTES = 16 };

/* The working form of a sketch. Zeroed, it is the empty set. */
typedef struct HllRegisters {
    uint8_t ranks[HLL_REGISTERS];
} HllRegisters;

/* What an element contributes: the register at `index` must hold at least `rank`. */
typedef struct HllHit {
    uint32_t index;
    uint8_t rank;
} HllHit;

typedef struct HllRun {
    uint32_t len;
    uint8_t rank;
} HllRun;

typedef enum HllOutcome { HLL_UNCHANGED, HLL_CHANGED, HLL_CORRUPT, HLL_NO_MEMORY } HllOutcome;

HllHit hll_hit(Slice element);
uint64_t hll_estimate(const HllRegisters *registers);

bool hll_is_sketch(Slice value);
bool hll_is_dense(Slice sketch);
/* Raises the registers to those of the sketch; false if it is corrupt. */
bool hll_merge(HllRegisters *registers, Slice sketch);
/* Reads a sparse sketch's run at the offset *at and steps over it; false if there is none. */
bool hll_next_run(Slice sketch, size_t *at, HllRun *run);

/* False if the count is stale. */
bool hll_cached_count(Slice sketch, uint64_t *count);
void hll_cache_count(Item *sketch, uint64_t count);
void hll_mark_stale(Item *sketch);

/* These keep the key's expiry, and those that answer false for lack of memory change nothing. */

bool hll_create(Entry *entry);
/* A sketch that would outgrow `sparse_bytes_max` turns dense, for good. */
HllOutcome hll_add(Entry *entry, HllHit hit, size_t sparse_bytes_max);
/* Makes the entry, which is a sketch or absent, hold the registers. The cached count is kept. */
bool hll_store(Entry *entry, const HllRegisters *registers, size_t sparse_bytes_max);
HllOutcome hll_make_dense(Entry *entry);
