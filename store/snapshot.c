#include "store/snapshot.h"

#include "store/keyspace.h"
#include "store/memory.h"

/* Each step moves on to another shard. Locks are not fair, so a walk that kept to one would take
 * it back before a waiting writer had woken. */
struct Snapshot {
    SnapshotSink *sink;
    void *context;
    int db; /* where the walk stands */
    unsigned shard;
    ShardSet walked;
    uint32_t cursors[STORE_SHARDS];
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

static bool hand_over(Session *session, int number, Item *item) {
    Snapshot *snapshot = session->store->snapshot;
    item->epoch = session->store->epoch;
    return snapshot->sink(snapshot->context, session, number, item);
}

__attribute__((noinline)) void snapshot_preserve(Session *session, int db, Item *item) {
    hand_over(session, session->store->databases[db]->snapshot_number, item);
}

typedef struct Step {
    Session *session;
    bool cut_short;
} Step;

static void step_on_item(void *context, Item *item) {
    Step *step = context;
    const Store *store = step->session->store;
    if (!step->cut_short && item->epoch != store->epoch)
        step->cut_short = !hand_over(step->session, store->snapshot->db, item);
}

bool snapshot_step(Snapshot *snapshot, Session *session) {
    if (snapshot->db == session->store->database_count) return false;
    do snapshot->shard = (snapshot->shard + 1) % STORE_SHARDS;
    while (snapshot->walked >> snapshot->shard & 1);

    unsigned shard = snapshot->shard;
    Database *database = snapshot->databases[snapshot->db];
    Step step = {session, false};
    store_lock(session, (ShardSet)1 << shard);
    uint32_t next = table_visit_segment(&database->partitions[shard].table,
                                        snapshot->cursors[shard], step_on_item, &step);
    store_unlock(session);
    if (step.cut_short) return true;

    snapshot->cursors[shard] = next;
    if (next == 0) snapshot->walked |= (ShardSet)1 << shard;
    if (snapshot->walked == ALL_SHARDS) {
        keyspace_release_database(database, true);
        snapshot->walked = 0;
        snapshot->db++;
    }
    return true;
}

void snapshot_end(Snapshot *snapshot, Session *session) {
    session->store->snapshot = NULL;
    memory_free(snapshot);
}

void keyspace_abandon_snapshot(Store *store) {
    Snapshot *snapshot = store->snapshot;
    if (!snapshot) return;
    for (int db = snapshot->db; db < store->database_count; db++)
        keyspace_release_database(snapshot->databases[db], false);
    memory_free(snapshot);
    store->snapshot = NULL;
}

typedef struct Sweep {
    Session *session;
    SnapshotSink *sink;
    void *context;
    int db;
} Sweep;

static void sweep_item(void *context, Item *item) {
    const Sweep *sweep = context;
    sweep->sink(sweep->context, sweep->session, sweep->db, item);
}

void snapshot_at_once(Session *session, SnapshotSink *sink, void *context) {
    const Store *store = session->store;
    for (Sweep sweep = {session, sink, context, 0}; sweep.db < store->database_count; sweep.db++)
        for (unsigned shard = 0; shard < STORE_SHARDS; shard++)
            table_visit_all(&store->databases[sweep.db]->partitions[shard].table, sweep_item,
                            &sweep);
}
