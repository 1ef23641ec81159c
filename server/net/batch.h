/* Executes requests in batches gathered across clients.
 *
 * Among millions of keys a lookup is two cache misses in a row, bucket then item. So a batch is
 * parsed first, prefetching every request's buckets; then every item is prefetched; and only then
 * do the requests run, in order, on memory that has arrived. */
#pragma once

#include "server/net/worker.h"

/* [gate] Gives each client that is queued TO_RUN its share of this round. */
void batch_run_clients(Worker *worker);
