/* The state of loading data: clients get -LOADING, and progress shows in the log and in INFO.
 * Everything here is [alone], on the worker that began it. */
#pragma once

#include "protocol/rdb_reader.h"
#include "server/net/worker.h"

/* Begins a stall. `total_bytes` is 0 if unknown. */
void loading_begin(Worker *worker, uint64_t total_bytes);
void loading_end(void);
/* [gate] */
bool loading_is_on(void);

/* A reader that counts as progress and serves clients between reads. It fails once the server is
 * stopping. Only the newest may be used. */
RdbReader loading_reader(RdbSource *source, void *context);
/* For a source that has to wait; false once the server is stopping. */
bool loading_serve_clients(void);

typedef struct LoadCounts {
    uint64_t keys_loaded, keys_expired;
} LoadCounts;

/* Of the present or last load. */
LoadCounts *loading_counts(void);
void loading_info(Buffer *out);
