/* A worker's spare connection buffers. Lending the same few keeps them in the processor's cache,
 * and leaves an idle connection with none. */
#pragma once

#include "protocol/buffer.h"

enum { POOLED_BYTES = 16 * 1024, POOLED_SMALL_MAX = 128, POOLED_LARGE_MAX = 64 };

typedef struct BufferPool {
    char *small[POOLED_SMALL_MAX]; /* of POOLED_BYTES */
    Buffer large[POOLED_LARGE_MAX];
    unsigned small_count, large_count;
    unsigned large_unused; /* so many at the bottom of the stack have not been lent lately */
    unsigned seconds;      /* since that count began */
} BufferPool;

/* Gives memory to a buffer that has none, if any is to be had; a large block if `wants_large` and
 * there is one. */
void buffer_pool_lend(BufferPool *pool, Buffer *buffer, bool wants_large);
/* Takes the buffer's memory and leaves it zeroed. */
void buffer_pool_take(BufferPool *pool, Buffer *buffer);
/* Moves a small buffer's bytes to a large block, if there is one. */
void buffer_pool_enlarge(BufferPool *pool, Buffer *buffer);
/* Once a second. Frees the large blocks that have not been lent for five to ten seconds, or for
 * one when the system is short of memory. */
void buffer_pool_tend(BufferPool *pool);
