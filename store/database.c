/* The store and its databases as wholes: creating, flushing, counting, scanning, sampling. */
#include "store/keyspace.h"
#include "store/memory.h"
#include "store/reclaim.h"

uint8_t store_shard_of_ticket[SHARD_TICKETS];

/* Bends the even spread by a parabola whose slope falls from 4/3 to 2/3. */
__attribute__((constructor(101))) static void deal_tickets(void) {
    for (unsigned ticket = 0; ticket < SHARD_TICKETS; ticket++) {
        unsigned bent = ticket + ticket * (SHARD_TICKETS - 1 - ticket) / SHARD_TICKETS / 3;
        store_shard_of_ticket[ticket] = (uint8_t)(bent * STORE_SHARDS / SHARD_TICKETS);
    }
}

static Database *database_new(const Store *store) {
    Database *database = memory_zalloc_aligned(sizeof *database);
    database->holders = 1;
    for (unsigned shard = 0; shard < STORE_SHARDS; shard++) {
        database->partitions[shard].table.backend = store->backend;
        database->partitions[shard].compact_round = store->compact_round;
    }
    return database;
}

static void database_free(void *object) {
    Database *database = object;
    for (unsigned shard = 0; shard < STORE_SHARDS; shard++)
        table_destroy(&database->partitions[shard].table);
    memory_free(database);
}

void keyspace_release_database(Database *database, bool lazily) {
    if (--database->holders > 0) return;
    size_t keys = 0;
    for (unsigned shard = 0; shard < STORE_SHARDS; shard++)
        keys += database->partitions[shard].table.count;
    enum { TYPICAL_KEY_BYTES = 64 };
    if (lazily && keys)
        reclaim_later(database_free, database, keys * TYPICAL_KEY_BYTES);
    else
        database_free(database);
}

Store *store_create(int databases, BackendId backend) {
    memory_keep_reserve();
    Store *store = memory_zalloc_aligned(sizeof *store);
    store->backend = backend;
    store->database_count = databases;
    store->databases = memory_alloc((size_t)databases * sizeof(void *));
    for (int db = 0; db < databases; db++) store->databases[db] = database_new(store);
    reclaim_start();
    return store;
}

void store_destroy(Store *store) {
    keyspace_abandon_snapshot(store);
    for (int db = 0; db < store->database_count; db++)
        keyspace_release_database(store->databases[db], false);
    memory_free(store->databases);
    memory_free(store);
    reclaim_finish();
}

int store_databases(const Store *store) {
    return store->database_count;
}

void store_flush(Session *session, int db, bool lazily) {
    Store *store = session->store;
    Database *flushed = store->databases[db];
    store->databases[db] = database_new(store);
    keyspace_release_database(flushed, lazily);
}

void store_swap(Session *session, int first_db, int second_db) {
    Database **databases = session->store->databases, *first = databases[first_db];
    databases[first_db] = databases[second_db];
    databases[second_db] = first;
}

void store_set_backend(Session *session, BackendId backend) {
    Store *store = session->store;
    if (store->backend == backend) return;
    store->backend = backend;
    for (int db = 0; db < store->database_count; db++)
        for (unsigned shard = 0; shard < STORE_SHARDS; shard++)
            table_set_backend(&store->databases[db]->partitions[shard].table, backend);
}

BackendId store_backend(const Store *store) {
    return store->backend;
}

const Table *store_table(const Session *session, int db, uint64_t hash) {
    return &keyspace_partition(session->store, db, hash)->table;
}

DatabaseStats store_database_stats(Session *session, int db) {
    DatabaseStats stats = {0};
    __int128 expiry_sum_ms = 0;
    for (unsigned shard = 0; shard < STORE_SHARDS; shard++) {
        bool borrowed = keyspace_borrow_shard(session, shard);
        const Partition *partition = &session->store->databases[db]->partitions[shard];
        stats.keys += partition->table.count;
        stats.expiring_keys += partition->expiring;
        stats.slots += partition->table.slots;
        stats.index_bytes += partition->table.bytes;
        stats.segments += partition->table.segments;
        stats.unconverted_segments += partition->table.unconverted;
        stats.stashed += partition->table.stashed;
        expiry_sum_ms += partition->expiry_sum_ms;
        keyspace_return_shard(session, borrowed);
    }
    int64_t mean_ms = stats.expiring_keys ? (int64_t)(expiry_sum_ms / stats.expiring_keys) : 0;
    if (mean_ms > session->now_ms) stats.mean_ttl_ms = mean_ms - session->now_ms;
    return stats;
}

typedef struct LiveFilter {
    const Session *session;
    ItemVisitor *visit;
    void *context;
    size_t seen;
} LiveFilter;

static void visit_if_live(void *context, Item *item) {
    LiveFilter *filter = context;
    filter->seen++;
    if (!keyspace_is_expired(filter->session, item)) filter->visit(filter->context, item);
}

/* A cursor is a shard number above a position in that shard's table. */
uint64_t store_scan(Session *session, int db, uint64_t cursor, size_t count, ItemVisitor *visit,
                    void *context) {
    LiveFilter filter = {session, visit, context, 0};
    uint64_t shard = cursor >> 32;
    uint32_t position = (uint32_t)cursor;
    while (shard < STORE_SHARDS) {
        bool borrowed = keyspace_borrow_shard(session, (unsigned)shard);
        const Table *table = &session->store->databases[db]->partitions[shard].table;
        /* Once there are enough, go on only over empty shards, to report the end promptly. */
        bool enough = filter.seen >= count && table->count > 0;
        if (!enough) {
            size_t wanted = filter.seen < count ? count - filter.seen : 1;
            position = table_scan(table, position, wanted, visit_if_live, &filter);
        }
        keyspace_return_shard(session, borrowed);
        if (enough || position) break;
        shard++;
    }
    return shard < STORE_SHARDS ? shard << 32 | position : 0;
}

/* A shard chosen in proportion to its keys; STORE_SHARDS if there are none. */
static unsigned random_shard(Session *session, int db) {
    size_t ends[STORE_SHARDS], total = 0;
    for (unsigned shard = 0; shard < STORE_SHARDS; shard++) {
        bool borrowed = keyspace_borrow_shard(session, shard);
        ends[shard] = total += session->store->databases[db]->partitions[shard].table.count;
        keyspace_return_shard(session, borrowed);
    }
    size_t chosen = random_below(total);
    unsigned shard = 0;
    while (shard < STORE_SHARDS && ends[shard] <= chosen) shard++;
    return shard;
}

bool store_random(Session *session, int db, ItemVisitor *visit, void *context) {
    /* A session that may not remove expired keys could draw them for ever, so it settles for one.
     */
    enum { HIDDEN_DRAWS_MAX = 100 };
    for (unsigned draws = 0;; draws++) {
        unsigned shard = random_shard(session, db);
        if (shard == STORE_SHARDS) return false;
        bool borrowed = keyspace_borrow_shard(session, shard);
        Item *item = table_random(&session->store->databases[db]->partitions[shard].table);
        bool removes = session->expiry_mode == EXPIRY_REMOVE;
        bool found = item && (!keyspace_is_expired(session, item) ||
                              (!removes && draws >= HIDDEN_DRAWS_MAX));
        if (found)
            visit(context, item);
        else if (item && removes)
            keyspace_expire(session, db, hashing_key(item_key(item)), item);
        keyspace_return_shard(session, borrowed);
        if (found) return true;
    }
}
