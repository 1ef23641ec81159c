/* The snapshot file: when it is saved, and loading it at start. Everything here is [alone]. */
#pragma once

#include "server/call.h"
#include "server/persist/background.h"
#include "server/persist/rdb_load.h"

/* Saves on this thread, in place of any background save. False after logging why. */
bool saving_save_now(Worker *worker);
/* Submits a background save, unless there is one. */
void saving_submit(void);
const SnapshotJob *saving_job(void);
/* [gate] Unix time. */
int64_t saving_last_save_seconds(void);
/* For FLUSHALL: where there are save rules, a restart must not bring the keys back. */
void saving_follow_flush(Worker *worker);

/* Loads the file. On false `error` says why. */
bool saving_load(Worker *worker, bool replaces_keys, Buffer *error);
/* The same at start, where there need not be one. Fails through server_refuse_start. */
bool saving_load_at_start(Worker *worker);

/* Lets another feature keep fields of its own in the file. Set before the workers run. */
typedef struct SavedFields {
    void (*put)(Buffer *aux); /* at the snapshot's instant, with rdb_put_aux */
    void (*take)(void *unused, Slice name, Slice value); /* for every field, at start only */
} SavedFields;

extern SavedFields saving_fields;

/* For `admit` hooks: whether the call is one that a failing disk stops. A transaction is judged
 * whole, at EXEC, and a script only until it has written. */
bool saving_stops_call(const Call *call);
