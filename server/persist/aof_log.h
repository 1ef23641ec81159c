/* The growing end of the append-only file.
 *
 * Workers append effects to one buffer, under a lock that is held only for the copy. Whoever needs
 * them on file next takes the whole buffer and writes it, for all workers at once; that makes the
 * group commit. A thread does the fsync of `everysec`, and retries after errors. A *position*
 * counts the bytes ever appended. Functions are thread-safe unless marked. */
#pragma once

#include "conf/groups/persistence.h"
#include "server/changes.h"

/* [alone] Takes over `fd`, open at the end of its `size` bytes. With -1, cut and switch at once.
 * False with errno set. */
bool aof_log_start(int fd, uint64_t size);
/* [alone, no cut pending] Writes and syncs what it can, and closes the file. */
void aof_log_stop(void);
bool aof_log_is_on(void);

void aof_log_set_policy(FsyncPolicy policy);
FsyncPolicy aof_log_policy(void);

/* [shard] Returns the position after them. */
uint64_t aof_log_append(const Effects *effects);
uint64_t aof_log_position(void);
/* Hands the kernel everything before `position`, unless a switch or an error is in the way. */
void aof_log_write(uint64_t position);
/* Returns once everything before `position` is on disk; false if it cannot be. */
bool aof_log_sync(uint64_t position);

/* [alone] What is appended from now on belongs in a new file. aof_log_switch must follow soon. */
void aof_log_cut(void);
/* Completes the old file up to the cut, then goes on in the one that `open_next` gives. If either
 * fails, or `open_next` is NULL, it goes on in the old one and answers false with errno set. */
bool aof_log_switch(int (*open_next)(void));

/* An errno value while the log is falling behind the data; then writes must be refused. */
int aof_log_error(void);
/* Whether a command that has not reached the file has this argument, or concerns every key. */
bool aof_log_is_behind_on(Slice key);

/* A *gap* is a loss that no retry makes good: effects for which there was no memory, or pages that
 * the kernel may have dropped after a failed fsync. A new base mends the gaps that came before. */
uint64_t aof_log_gaps(void);
void aof_log_mend(uint64_t gaps);
bool aof_log_needs_mending(void);

typedef struct AofLogStats {
    uint64_t unwritten_bytes;
    bool is_syncing;
} AofLogStats;

AofLogStats aof_log_stats(void);
