#include "store/memory.h"

#include "store/lock.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    UNSETTLED_MAX_BYTES = 16 * 1024,
    RESERVE_BYTES = 32 * 1024 * 1024, /* address space only: it is never touched */
    RESERVE_PART_BYTES = RESERVE_BYTES / 4,
};

static struct { _Alignas(CACHE_LINE) _Atomic ptrdiff_t bytes; } settled;
static _Thread_local ptrdiff_t unsettled_bytes;

static struct {
    Lock lock;
    char *start;
    size_t bytes;
    atomic_bool spent;
} reserve;

void memory_settle(void) {
    if (!unsettled_bytes) return;
    atomic_fetch_add_explicit(&settled.bytes, unsettled_bytes, memory_order_relaxed);
    unsettled_bytes = 0;
}

void memory_account(ptrdiff_t bytes) {
    unsettled_bytes += bytes;
    if (unsettled_bytes > UNSETTLED_MAX_BYTES || unsettled_bytes < -UNSETTLED_MAX_BYTES)
        memory_settle();
}

size_t memory_used(void) {
    ptrdiff_t bytes = atomic_load_explicit(&settled.bytes, memory_order_relaxed) + unsettled_bytes;
    return bytes > 0 ? (size_t)bytes : 0;
}

void memory_keep_reserve(void) {
    lock_acquire(&reserve.lock);
    if (reserve.bytes < RESERVE_BYTES) {
        char *start =
            mmap(NULL, RESERVE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (start != MAP_FAILED) {
            if (reserve.bytes && munmap(reserve.start, reserve.bytes) != 0) perror("munmap");
            reserve.start = start;
            reserve.bytes = RESERVE_BYTES;
            reserve.spent = false;
        }
    }
    lock_release(&reserve.lock);
}

void memory_spend_reserve(size_t wanted) {
    lock_acquire(&reserve.lock);
    reserve.spent = true;
    bool freed = reserve.bytes > 0;
    if (freed) {
        reserve.bytes -= RESERVE_PART_BYTES;
        freed = munmap(reserve.start + reserve.bytes, RESERVE_PART_BYTES) == 0;
    }
    lock_release(&reserve.lock);
    if (freed) return;
    (void)fprintf(stderr, "duokv: out of memory allocating %zu bytes\n", wanted);
    abort();
}

bool memory_is_short(void) {
    return atomic_load_explicit(&reserve.spent, memory_order_relaxed);
}

size_t memory_block_size(const void *block) {
    return malloc_usable_size((void *)block);
}

void *memory_try_realloc(void *block, size_t size) {
    size_t old_size = memory_block_size(block);
    void *moved = realloc(block, size ? size : 1);
    if (moved) memory_account((ptrdiff_t)memory_block_size(moved) - (ptrdiff_t)old_size);
    return moved;
}

void *memory_try_alloc(size_t size) {
    return memory_try_realloc(NULL, size);
}

void *memory_try_array(size_t count, size_t size) {
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? NULL : memory_try_alloc(bytes);
}

void *memory_realloc(void *block, size_t size) {
    void *moved;
    while (!(moved = memory_try_realloc(block, size))) memory_spend_reserve(size);
    return moved;
}

void *memory_alloc(size_t size) {
    return memory_realloc(NULL, size);
}

void *memory_zalloc(size_t size) {
    return memset(memory_alloc(size), 0, size);
}

void *memory_zalloc_aligned(size_t size) {
    size = (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    void *block;
    while (!(block = aligned_alloc(CACHE_LINE, size))) memory_spend_reserve(size);
    memory_account((ptrdiff_t)memory_block_size(block));
    return memset(block, 0, size);
}

void memory_free(void *block) {
    memory_account(-(ptrdiff_t)memory_block_size(block));
    free(block);
}
