/* A background thread for the work on memory that would take a request too long. Thread-safe. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Starts the thread now, or its first job will, with whatever locks the caller then holds. */
void reclaim_start(void);
/* Runs release(object) on the background thread, or at once if no thread can be started. `bytes`
 * is roughly how much that will free. */
void reclaim_later(void (*release)(void *object), void *object, size_t bytes);
/* Of all those `bytes`, what is not yet freed. Takes no lock. */
size_t reclaim_pending_bytes(void);
/* Like reclaim_later, for work on memory that frees no object. */
void reclaim_chore(void (*work)(void *context), void *context);
/* Has the background thread return malloc's free space to the kernel. */
void reclaim_trim_later(void);
/* If so, gives how far resident memory fell during the last trim. */
bool reclaim_trim_is_over(size_t *trimmed_bytes);
/* Waits until everything handed over is freed and the thread has ended. */
void reclaim_finish(void);

typedef struct ReclaimStats {
    size_t pending_objects, freed_objects;
} ReclaimStats;

ReclaimStats reclaim_stats(void);
void reclaim_reset_stats(void);
