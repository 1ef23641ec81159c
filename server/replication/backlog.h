/* The stream of writes that replicas follow, kept once for all of them.
 *
 *     [block] -> [block] -> [block] -> [block]
 *        ^ a slow reader     ^ another      ^ end
 *
 * A *position* counts the bytes before it; the end is Redis's master_repl_offset. Old blocks go
 * once the rest is large enough and no reader is left in them. Bytes never move, so only appending
 * holds the lock while it copies. Blocks lie outside memory_used(), or the deletions that eviction
 * logs would cause more eviction. Functions are thread-safe unless marked. */
#pragma once

#include "server/changes.h"

/* Zeroed, it is closed. One thread uses it at a time. */
typedef struct BacklogReader {
    struct BacklogBlock *block;
    uint64_t position;
    uint64_t era;
} BacklogReader;

typedef struct BacklogStats {
    uint64_t start; /* the oldest position that can be read */
    size_t held_bytes;
} BacklogStats;

/* [alone] Empties it and goes on from `position`, where the stream has `db` selected. Open readers
 * are lost. */
void backlog_restart(uint64_t position, int db);
/* [alone] Empties it for good, or until the next restart. */
void backlog_stop(void);
/* [gate] */
bool backlog_is_on(void);
void backlog_set_size(size_t bytes);
size_t backlog_size(void);

/* [shard] Appends this server's own writes. If memory runs out, all readers are lost. */
void backlog_append_effects(const Effects *effects);
/* [gate] Appends a command that changes nothing. */
void backlog_append_signal(Slice command);
/* [gate] Appends bytes of a primary's stream, after which `db` is selected. */
void backlog_append_relayed(Slice bytes, int db);
/* [alone] Makes the next effects select their database, for readers who cannot know it. */
void backlog_reselect(void);

uint64_t backlog_end(void);
/* The position after the last effects. */
uint64_t backlog_end_of_writes(void);
/* The database that is selected at the end. */
int backlog_db(void);
BacklogStats backlog_stats(void);

/* False if the position is not held. */
bool backlog_open(BacklogReader *reader, uint64_t position);
void backlog_close(BacklogReader *reader);
/* Whether the stream that it was reading has no continuation. */
bool backlog_has_lost(const BacklogReader *reader);
/* Takes up to `most` bytes, which are good until the reader is next used. Empty at the end. */
Slice backlog_read(BacklogReader *reader, size_t most);
