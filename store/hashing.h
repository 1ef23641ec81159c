/* The one hash function, and random numbers.
 *
 * Keys are hashed with XXH3 under a secret drawn at start-up, so clients cannot aim at a bucket.
 * The top 32 bits of a hash are its *position*, which orders directories and scans; the low 32
 * are left to backends for fingerprints. */
#pragma once

#include "store/slice.h"

#include <stdint.h>

uint64_t hashing_key(Slice key);

static inline uint32_t hashing_position(uint64_t hash) {
    return (uint32_t)(hash >> 32);
}

/* Maps 32 random bits evenly onto [0, count). */
static inline uint32_t hashing_reduce(uint32_t bits, uint32_t count) {
    return (uint32_t)((uint64_t)bits * count >> 32);
}

/* For tests and experiments, while no table holds anything: makes hashes and this thread's random
 * numbers repeatable, and keeps only the hash bits in `mask` (0 makes every key collide). */
void hashing_fix(uint64_t seed, uint64_t mask);

/* Fast and per thread; not for secrets. */
uint64_t random_next(void);
uint64_t random_below(uint64_t bound);
