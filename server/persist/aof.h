/* The append-only file: switching it on and off, loading it and rewriting it. All [alone].
 *
 *     aof_replies.c   effects in, replies out
 *     aof_log.c       buffering, writing and syncing
 *     aof_folder.c    the set of files, as listed by aof_manifest.c
 *     aof_replay.c    reading them back */
#pragma once

#include "server/persist/background.h"

/* Submits a rewrite, unless there is one. It works with the log off too. */
void aof_submit_rewrite(void);
const SnapshotJob *aof_rewrite_job(void);

/* For when the data is replaced by other means than commands, as in a replica's full sync. After
 * the first nothing is logged; the second starts a new log, if the settings ask for one. */
void aof_suspend(Worker *worker);
void aof_resume(void);

/* Replaces the data by what the log holds. On false `error` says why. */
bool aof_reload(Worker *worker, Buffer *error);
