/* The 24 bits in which an item remembers its use: the second of its last access. */
#pragma once

#include "store/store.h"

enum { ACCESS_MASK = (1 << 24) - 1 };

typedef struct AccessPolicy {
    bool counts_frequency;
} AccessPolicy;

static inline uint32_t access_load(const Item *item) {
    return item->access[0] | (uint32_t)item->access[1] << 8 | (uint32_t)item->access[2] << 16;
}

static inline void access_store(Item *item, uint32_t access) {
    memcpy(item->access, &access, sizeof item->access);
}

static inline void access_start(const Session *session, Item *item) {
    access_store(item, session->access_clock);
}

/* Writes only when the second has changed, so a hot key's cache line stays shared. */
static inline void access_touch(const Session *session, Item *item) {
    if (access_load(item) != session->access_clock && !session->keeps_access)
        access_store(item, session->access_clock);
}

static inline int64_t access_idle_seconds(const Session *session, const Item *item) {
    uint32_t idle = (session->access_clock - access_load(item)) & ACCESS_MASK;
    return idle == ACCESS_MASK ? 0 : idle; /* another session's clock may be a moment ahead */
}
