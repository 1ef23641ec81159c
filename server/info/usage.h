/* How much memory the process uses, as INFO reports it. */
#pragma once

#include <stddef.h>

typedef struct MemoryUsage {
    size_t used_bytes; /* the buffers of clients included */
    size_t peak_bytes, startup_bytes, resident_bytes;
    size_t active_bytes; /* those in use, and what compaction could give back */
    size_t held_bytes;   /* those, and empty pages that the kernel has not been given yet */
    size_t replica_buffer_bytes, client_buffer_bytes; /* the second leaves out the first */
    size_t index_bytes;                               /* the keyspace's tables, without items */
    size_t overhead_bytes;                            /* the part of used_bytes that is not data */
} MemoryUsage;

typedef struct Worker Worker;

/* [alone] */
MemoryUsage usage_measure(Worker *worker);
/* [gate] The first call marks the start-up size. */
void usage_note_peak(void);
/* [alone] */
void usage_reset_peak(void);
