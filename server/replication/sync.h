/* Decides where a new follower begins: in the backlog, or with a snapshot. Everything is [alone].
 */
#pragma once

#include "server/replication/followers.h"

typedef struct SyncStats {
    uint64_t full, continued, not_continued;
} SyncStats;

extern SyncStats sync_stats;

/* Enlists it for a partial resync; false if that position of that stream is not held. */
bool sync_continue(Follower *follower, Slice id, int64_t position);
/* Enlists it for a full sync. All who are queued when a snapshot begins share it. */
void sync_in_full(Follower *follower);
/* Gives up the snapshot and drops every follower, for when the data is about to be replaced. */
void sync_abandon(Worker *worker);
