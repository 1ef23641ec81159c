/* A picture of the whole store at one instant, taken while writes go on and without a fork.
 *
 * Every item carries one epoch bit. Beginning a snapshot flips the store's epoch, so all items
 * present at that instant, and no later ones, differ from it. Each is handed to the sink exactly
 * once and flipped: by the walk, or by a writer just before it changes or removes the item. One
 * snapshot runs at a time, and it must be walked to its end even if its output is unwanted. */
#pragma once

#include "store/store.h"

typedef struct Snapshot Snapshot;

/* Runs with the item's shard locked, on the thread of `session`: the walker's or any writer's.
 * `db` is the number that the item's database had at the instant. Answering false asks the walk to
 * end its step here and let go of the shard. */
typedef bool SnapshotSink(void *context, Session *session, int db, const Item *item);

/* [alone] NULL if a snapshot is running. */
Snapshot *snapshot_begin(Session *session, SnapshotSink *sink, void *context);
/* [gate, no shard locked] Walks at most one segment; false when the walk is over. */
bool snapshot_step(Snapshot *snapshot, Session *session);
/* [alone] After the walk. */
void snapshot_end(Snapshot *snapshot, Session *session);

/* [alone] Hands over every item now, ignoring the sink's answers. It needs no epoch, so it may be
 * used while a snapshot is running. */
void snapshot_at_once(Session *session, SnapshotSink *sink, void *context);

/* For the store's writers. */
void snapshot_preserve(Session *session, int db, Item *item);
