/* The inside of a Store, shared by the files that implement store.h. */
#pragma once

#include "store/access.h"
#include "store/heap.h"
#include "store/store.h"

/* One shard's part of one database. */
typedef struct Partition {
    /* Where the background walks stand. */
    _Alignas(CACHE_LINE) uint32_t expire_cursor;
    uint32_t convert_cursor, compact_cursor;
    uint32_t compact_round; /* the last of the store's rounds that this partition finished */
    uint64_t box_cursor;
    Table table;
    size_t expiring;
    __int128 expiry_sum_ms;
    bool among_boxes; /* compact_cursor is at a box, in a segment that is done */
} Partition;
_Static_assert(offsetof(Partition, table.count) == CACHE_LINE,
               "an insert must not take the directory's line from other threads");

/* Flushing and swapping exchange whole Databases, so a snapshot can hold on to the old one. */
typedef struct Database {
    Partition partitions[STORE_SHARDS];
    atomic_int holders;
    int snapshot_number; /* its number when the running snapshot began */
} Database;

typedef struct Shard {
    _Alignas(2 * CACHE_LINE) Lock lock; /* processors fetch lines in pairs */
} Shard;

/* The state of compaction.c. The plain fields belong to the thread that set `surveying`. */
typedef struct Compaction {
    atomic_bool surveying, requested;
    bool in_round, in_trim;
    HeapUsage before_round;
    size_t stuck_in_heap;
    ptrdiff_t slack_before_trim, stuck_slack;
} Compaction;

struct Store {
    Shard shards[STORE_SHARDS];

    /* Changed only by a session that is alone. */
    Database **databases;
    int database_count;
    BackendId backend;
    bool epoch; /* see snapshot.h */
    struct Snapshot *snapshot;
    AccessPolicy access;
    Session *sessions;

    atomic_bool gate_closing;
    _Alignas(CACHE_LINE) FairLock turnstile; /* held by the session that is alone, or about to be */

    _Alignas(CACHE_LINE) _Atomic uint32_t compact_round;
    atomic_size_t backlog_bytes;
    _Alignas(CACHE_LINE) Compaction compaction;
    int64_t surveyed_ms;                  /* by the thread that maintains part 0 */
    uint32_t maintain_from[STORE_SHARDS]; /* per part, the partition to look at first */
};

static inline Partition *keyspace_partition(const Store *store, int db, uint64_t hash) {
    return &store->databases[db]->partitions[store_shard(hash)];
}

static inline bool keyspace_is_expired(const Session *session, const Item *item) {
    return (uint64_t)item_expiry(item) < (uint64_t)session->now_ms &&
           session->expiry_mode != EXPIRY_IGNORE;
}

static inline void access_start(const Session *session, Item *item) {
    if (session->store->access.counts_frequency)
        access_set_frequency(session, item, ACCESS_FIRST_FREQUENCY);
    else
        access_store(item, session->access_clock);
}

/* Writes only when the second has changed, so a hot key's cache line stays shared. */
static inline void access_touch(const Session *session, Item *item) {
    if (session->keeps_access) return;
    if (__builtin_expect(session->store->access.counts_frequency, false))
        access_count_use(session, item);
    else if (access_load(item) != session->access_clock)
        access_store(item, session->access_clock);
}

/* Lock one shard unless the session has it already; pass the answer to keyspace_return_shard. */
bool keyspace_borrow_shard(Session *session, unsigned shard);
void keyspace_return_shard(Session *session, bool borrowed);

/* Frees an unfinished snapshot, if there is one. Only store_destroy may follow. */
void keyspace_abandon_snapshot(Store *store);

/* Drops a hold on the database; the last one frees it. */
void keyspace_release_database(Database *database, bool lazily);
/* [shard] Takes the item out of the keyspace, after offering it to the snapshot. The caller frees
 * it. */
void keyspace_unlink(Session *session, int db, uint64_t hash, Item *item);
/* [shard] Removes an expired item and tells the session's owner. */
void keyspace_expire(Session *session, int db, uint64_t hash, Item *item);

/* [shard] Does a bounded part of the current round; false if the partition has finished it. */
bool compaction_step(Store *store, Partition *partition);
