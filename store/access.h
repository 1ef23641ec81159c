/* The 24 bits in which an item remembers its use. They hold either the second of its last use, or
 * a frequency and the minute of its last use:
 *
 *     minute (16) | frequency (8)
 *
 * A frequency is roughly logarithmic: each use raises it with a chance that falls as it rises.
 * Time without use lowers it. After a change of policy the bits are misread until the key is used.
 */
#pragma once

#include "store/store.h"

enum { ACCESS_MASK = (1 << 24) - 1 };

typedef struct AccessPolicy {
    bool counts_frequency;
    uint32_t log_factor;    /* the higher, the more slowly a frequency rises */
    uint32_t decay_minutes; /* of disuse for each step down; 0 for never */
} AccessPolicy;

static inline uint32_t access_load(const Item *item) {
    return item->access[0] | (uint32_t)item->access[1] << 8 | (uint32_t)item->access[2] << 16;
}

static inline void access_store(Item *item, uint32_t access) {
    memcpy(item->access, &access, sizeof item->access);
}

/* [alone, or before any session is open] */
void access_set_policy(Store *store, AccessPolicy policy);
/* [gate] */
bool access_counts_frequency(const Session *session);

/* [shard] While frequency is not counted. */
int64_t access_idle_seconds(const Session *session, const Item *item);
void access_set_idle_seconds(const Session *session, Item *item, int64_t seconds);

/* [shard] While it is. A new key starts above 0, to have time to prove itself. */
enum { ACCESS_FIRST_FREQUENCY = 5 };
uint8_t access_frequency(const Session *session, const Item *item);
void access_set_frequency(const Session *session, Item *item, uint8_t frequency);
void access_count_use(const Session *session, Item *item);
