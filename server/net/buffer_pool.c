#include "server/net/buffer_pool.h"

#include "store/memory.h"

#include <stdlib.h>

enum {
    LARGE_BYTES_MAX = 4 * 1024 * 1024,
    /* Faulting in a new block costs several times the request that fills it. */
    UNUSED_SECONDS = 5,
};

static Buffer lend_large(BufferPool *pool) {
    if (--pool->large_count < pool->large_unused) pool->large_unused = pool->large_count;
    return pool->large[pool->large_count];
}

void buffer_pool_lend(BufferPool *pool, Buffer *buffer, bool wants_large) {
    if (buffer->data) return;
    if (wants_large && pool->large_count) {
        *buffer = lend_large(pool);
        return;
    }
    buffer->data = pool->small_count ? pool->small[--pool->small_count] : malloc(POOLED_BYTES);
    if (!buffer->data && memory_note_refusal(POOLED_BYTES)) buffer->data = malloc(POOLED_BYTES);
    buffer->capacity = buffer->data ? POOLED_BYTES : 0;
}

void buffer_pool_take(BufferPool *pool, Buffer *buffer) {
    size_t capacity = buffer->capacity;
    if (capacity == POOLED_BYTES && pool->small_count < POOLED_SMALL_MAX)
        pool->small[pool->small_count++] = buffer->data;
    else if (capacity > POOLED_BYTES && capacity <= LARGE_BYTES_MAX &&
             pool->large_count < POOLED_LARGE_MAX)
        pool->large[pool->large_count++] = (Buffer){.data = buffer->data, .capacity = capacity};
    else
        free(buffer->data);
    *buffer = (Buffer){0};
}

void buffer_pool_enlarge(BufferPool *pool, Buffer *buffer) {
    if (buffer->capacity != POOLED_BYTES || !pool->large_count) return;
    Buffer large = lend_large(pool);
    buffer_append(&large, buffer_slice(buffer));
    buffer_pool_take(pool, buffer);
    *buffer = large;
}

void buffer_pool_tend(BufferPool *pool) {
    if (++pool->seconds < UNUSED_SECONDS && !memory_reserve_is_low()) return;
    pool->seconds = 0;
    for (unsigned i = 0; i < pool->large_unused; i++) buffer_free(&pool->large[i]);
    pool->large_count -= pool->large_unused;
    memmove(pool->large, pool->large + pool->large_unused, pool->large_count * sizeof(Buffer));
    pool->large_unused = pool->large_count;
}
