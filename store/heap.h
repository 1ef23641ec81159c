/* Size-classed memory for items and table segments.
 *
 * malloc rounds to 16 bytes and adds a header, which alone would cost a quarter of a small entry.
 * Here a block has no header (the caller remembers its size) and small classes are 2 bytes apart.
 * Blocks are not aligned, except that a size up to HEAP_PAGED_MAX that is a multiple of 64 gets a
 * block aligned to 64. Larger blocks come from malloc. Thread-safe; any thread may free. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { HEAP_PAGED_MAX = 8128 };

/* For data. NULL when the system refuses and the reserve is low, so that one long command cannot
 * use all of it. */
void *heap_alloc(size_t size);
/* For what holds data together or makes it smaller. NULL only above HEAP_PAGED_MAX. */
void *heap_alloc_surely(size_t size);
void heap_free(void *block, size_t size);
/* Keeps the common prefix. Growth is amortised O(1) a byte. On NULL the block is unchanged. */
void *heap_resize(void *block, size_t old_size, size_t new_size);
/* What a request of `size` really takes. Sizes that round alike share a block unchanged. */
size_t heap_round(size_t size);

/* If the block sits in a sparse page, moves it to a fuller one. Returns where it now is. */
void *heap_compact(void *block, size_t size);
bool heap_should_move(const void *block, size_t size);

typedef struct HeapUsage {
    size_t page_bytes;  /* in pages that hold at least one block */
    size_t block_bytes; /* of those, what is in use */
    size_t spare_bytes; /* of the rest, what perfect compaction would give back */
    size_t moved_bytes; /* by heap_compact, ever */
} HeapUsage;

HeapUsage heap_usage(void);
