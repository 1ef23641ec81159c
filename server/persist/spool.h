/* A bounded queue of chunks, and the thread that drains it into an outlet.
 *
 * That thread takes no lock but the spool's own, so it is safe to wait for it inside the gate and
 * with shards locked. Every function is thread-safe. */
#pragma once

#include "server/persist/dataset.h"

typedef struct Spool Spool;

/* With `fails_when_full`, reaching `limit_bytes` fails the spool instead of making anyone wait.
 * NULL with errno set. */
Spool *spool_start(Outlet outlet, size_t limit_bytes, bool fails_when_full);
/* Takes the bytes and leaves the buffer empty; waits while the queue is at its limit. */
void spool_add(Spool *spool, Buffer *bytes);
/* Waits until the queue is nearly empty. Whoever can wait without holding a lock does so here, and
 * so leaves the rest of the queue to those who cannot. */
void spool_await_drained(Spool *spool);
/* Whether further chunks would be thrown away. */
bool spool_has_failed(const Spool *spool);

/* Says that there are no more chunks, or with an errno value that the output is unwanted. Waits
 * until the outlet is closed, and returns its result. May be called more than once. */
int spool_end(Spool *spool, int error);
/* After spool_end. */
void spool_free(Spool *spool);
