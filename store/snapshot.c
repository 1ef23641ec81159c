#include "store/snapshot.h"

#include "store/keyspace.h"
#include "store/memory.h"

struct Snapshot {
    SnapshotSink *sink;
    void *context;
    int db; /* where the walk stands */
    unsigned shard;
    uint32_t cursor;
    Database *databases[]; /* held until walked, whatever is flushed or swapped meanwhile */
};

Snapshot *snapshot_begin(Session *session, SnapshotSink *sink, void *context) {
    Store *store = session->store;
    if (store->snapshot) return NULL;
    Snapshot *snapshot =
        memory_zalloc(sizeof *snapshot + (size_t)store->database_count * sizeof(void *));
    snapshot->sink = sink;
    snapshot->context = context;
    for (int db = 0; db < store->database_count; db++) {
        snapshot->databases[db] = store->databases[db];
        snapshot->databases[db]->holders++;
        snapshot->databases[db]->snapshot_number = db;
    }
    store->epoch = !store->epoch;
    return store->snapshot = snapshot;
}

static void hand_over(Session *session, int number, Item *item) {
    Snapshot *snapshot = session->store->snapshot;
    snapshot->sink(snapshot->context, session, number, item);
    item->epoch = session->store->epoch;
}

void snapshot_preserve(Session *session, int db, Item *item) {
    hand_over(session, session->store->databases[db]->snapshot_number, item);
}

static void visit_item(void *context, Item *item) {
    Session *session = context;
    if (item->epoch != session->store->epoch)
        hand_over(session, session->store->snapshot->db, item);
}

bool snapshot_step(Snapshot *snapshot, Session *session) {
    if (snapshot->db == session->store->database_count) return false;
    Database *database = snapshot->databases[snapshot->db];
    store_lock(session, (ShardSet)1 << snapshot->shard);
    snapshot->cursor = table_visit_segment(&database->partitions[snapshot->shard].table,
                                           snapshot->cursor, visit_item, session);
    store_unlock(session);
    if (snapshot->cursor == 0 && ++snapshot->shard == STORE_SHARDS) {
        keyspace_release_database(database, true);
        snapshot->shard = 0;
        snapshot->db++;
    }
    return true;
}

void snapshot_end(Snapshot *snapshot, Session *session) {
    session->store->snapshot = NULL;
    memory_free(snapshot);
}
