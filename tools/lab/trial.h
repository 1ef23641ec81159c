/* What experiments are made of: keys, one large block, and a clock. */
#pragma once

#include "store/backends/backend.h"

enum { KEY_DIGITS = 15 }; /* as in the Left-Right paper */

/* Distinct keys, each as an item with its hash. */
typedef struct Keys {
    Item **items;
    uint64_t *hashes;
    size_t count;
} Keys;

/* Writes key `number` into `digits`. */
Slice key_numbered(size_t number, char digits[KEY_DIGITS]);
Keys keys_new(size_t count);
/* Draws another hash function; the arguments are those of hashing_fix. */
void keys_hash(Keys *keys, uint64_t seed, uint64_t mask);
void keys_free(Keys *keys);

/* An empty block of that shape; its memory is for memory_free. */
Slots slots_for(const Backend *backend, uint32_t shape);
/* How many of the slots from `first` on are taken. */
size_t slots_taken(const Backend *backend, Slots slots, uint32_t first, uint32_t count);

/* This thread's CPU time. */
double cpu_seconds(void);
