/* A background thread that frees what would take a request too long. Thread-safe. */
#pragma once

#include <stddef.h>

/* Runs release(object) on the background thread, or at once if no thread can be started. `bytes`
 * is roughly how much that will free. */
void reclaim_later(void (*release)(void *object), void *object, size_t bytes);
/* Waits until everything handed over is freed and the thread has ended. */
void reclaim_finish(void);

typedef struct ReclaimStats {
    size_t pending_objects, pending_bytes, freed_objects;
} ReclaimStats;

ReclaimStats reclaim_stats(void);
void reclaim_reset_stats(void);
