/* Counted general-purpose memory, and what happens when there is none.
 *
 * A size that a client chooses goes through memory_try_*, and NULL becomes an error reply. Small
 * bookkeeping goes through the others, which never return NULL: when the system refuses them they
 * spend a reserve, and memory_is_short() tells the caller to stop taking in data until there
 * is room again. Every function is thread-safe. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

void *memory_alloc(size_t size);
void *memory_zalloc(size_t size);
/* Zeroed, on cache lines of its own. */
void *memory_zalloc_aligned(size_t size);
void *memory_realloc(void *block, size_t size);
void *memory_try_alloc(size_t size);
/* NULL also when count * size overflows. Not zeroed. */
void *memory_try_array(size_t count, size_t size);
/* On NULL the block is unchanged. */
void *memory_try_realloc(void *block, size_t size);
void memory_free(void *block);
size_t memory_block_size(const void *block);

/* Bytes in use through this module and the heap. Other threads' shares lag by a few kilobytes. */
size_t memory_used(void);
void memory_account(ptrdiff_t bytes);
/* Publishes this thread's share; call it before the thread ends or sleeps for long. */
void memory_settle(void);
/* What the kernel holds in RAM for the whole process; 0 if /proc cannot be read. */
size_t memory_resident(void);

/* Sets the reserve aside if it is not; call it now and then. */
void memory_keep_reserve(void);
/* Gives part of the reserve to the system so that a retry succeeds; aborts if none is left. */
void memory_spend_reserve(size_t wanted);
/* For an allocation that may fail, and did. If it was small, memory is short from now on. True if
 * that has just freed some of the reserve, so that a retry may succeed. */
bool memory_note_refusal(size_t wanted);
/* What is left must be kept for allocations that cannot fail. */
bool memory_reserve_is_low(void);
/* `on_spent` runs inside the allocation that failed, on its thread, and must take no lock. */
void memory_watch_reserve(void (*on_spent)(void));
bool memory_reserve_is_spent(void);
/* The reserve is spent, and little has been freed since. */
bool memory_is_short(void);
/* It is short and the reserve is low: a loop of allocations that cannot fail must stop. */
static inline bool memory_is_critical(void) {
    return memory_reserve_is_low() && memory_is_short();
}
