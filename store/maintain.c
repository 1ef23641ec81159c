/* Background work, in steps of one segment under one shard lock.
 *
 * Expiry needs no index of its own: tables and segments keep a lower bound on their expiry times,
 * and only those whose bound has passed are read. */
#include "store/maintain.h"

#include "store/compaction.h"
#include "store/keyspace.h"
#include "store/memory.h"
#include "store/pages.h"

#include <time.h>

enum {
    SLICE_NS = 500 * 1000,
    SURVEY_EVERY_MS = 20,
    /* A sweep that finds fewer expired keys than this is not worth hurrying. */
    HURRY_FROM_EXPIRED_PER_1000 = 10,
};

static int64_t monotonic_ns(void) {
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_MONOTONIC, &now); /* cannot fail for this clock */
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

static void expire_item(void *context, Item *item) {
    Upkeep *upkeep = context;
    keyspace_expire(upkeep->session, upkeep->db, hashing_key(item_key(item)), item);
    upkeep->expired++;
}

static bool tend_segment(Upkeep *upkeep, Partition *partition) {
    Store *store = upkeep->session->store;
    Table *table = &partition->table;
    int64_t now_ms = upkeep->session->now_ms;
    if (!table->segments) return false;
    bool due = partition->expire_cursor || table->earliest_expiry < (uint64_t)now_ms;
    bool expires = upkeep->expires && due;
    if (expires)
        partition->expire_cursor = table_expire_segment(table, partition->expire_cursor, now_ms,
                                                        expire_item, upkeep, &upkeep->examined);
    if (table->unconverted)
        partition->convert_cursor = table_convert_segment(table, partition->convert_cursor);
    else if (!compaction_step(store, partition))
        return expires;
    upkeep->reshaped = true;
    return true;
}

bool maintain_step(Upkeep *upkeep, unsigned shard) {
    Session *session = upkeep->session;
    store_lock(session, (ShardSet)1 << shard);
    bool worked = tend_segment(upkeep, &session->store->databases[upkeep->db]->partitions[shard]);
    store_unlock(session);
    return worked;
}

/* False if time ran out first. */
static bool tend_partition(Upkeep *upkeep, unsigned shard, int64_t deadline_ns) {
    while (maintain_step(upkeep, shard))
        if (monotonic_ns() > deadline_ns) return false;
    return true;
}

bool store_maintain(Session *session, unsigned part, unsigned parts, bool expire) {
    Store *store = session->store;
    if (part >= STORE_SHARDS) return false;
    Upkeep upkeep = {.session = session,
                     .expires = expire && session->expiry_mode == EXPIRY_REMOVE};
    int64_t deadline_ns = monotonic_ns() + SLICE_NS;
    if (part == 0) {
        if ((uint64_t)(session->now_ms - store->surveyed_ms) >= SURVEY_EVERY_MS) {
            store->surveyed_ms = session->now_ms;
            memory_keep_reserve();
            compaction_survey(session);
        }
        while (pages_trim_step())
            if (monotonic_ns() > deadline_ns) return true;
    }
    uint32_t total = (uint32_t)store->database_count * STORE_SHARDS;
    uint32_t *next = &store->maintain_from[part];
    for (uint32_t visited = 0; visited < total; visited++) {
        unsigned shard = *next % STORE_SHARDS;
        upkeep.db = (int)(*next / STORE_SHARDS);
        *next = (*next + 1) % total;
        if (shard % parts == part && !tend_partition(&upkeep, shard, deadline_ns))
            return upkeep.reshaped ||
                   upkeep.expired * 1000 >= upkeep.examined * HURRY_FROM_EXPIRED_PER_1000;
    }
    return false;
}
