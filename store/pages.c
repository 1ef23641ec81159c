#include "store/pages.h"

#include "store/lock.h"
#include "store/memory.h"

#include <sys/mman.h>

enum {
    PAGES_PER_CHUNK = 32,
    CHUNK_BYTES = PAGES_PER_CHUNK * PAGE_BYTES,
    /* A small keyspace should not pay for half-empty huge pages. The first chunks never get one,
     * and the next only once they are full. */
    SMALL_PAGED_CHUNKS = 16,
    LATE_HUGE_CHUNKS_END = 64,
    IDLE_PAGES_KEPT = 16, /* plus one per four chunks, so that steady churn breaks no huge page */
};
#define ALL_PAGES UINT32_MAX

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* since Linux 6.1; glibc learnt of it later */
#endif

typedef struct Chunk {
    char *start;
    uint32_t free; /* a bit per page */
    uint32_t idle; /* free pages that were used and not yet returned to the kernel */
    bool huge;
} Chunk;

static struct {
    Lock lock;
    Chunk *chunks;
    uint32_t count, capacity;
    uint32_t first_free; /* no chunk before this one has a free page */
    uint32_t first_idle; /* likewise for idle pages */
    size_t idle_pages;
    uint64_t to_collapse; /* a bit per chunk that filled up on small pages */
} pool;

/* Only a hint: without transparent huge pages it fails, and small pages serve. */
static void advise_huge(Chunk *chunk, bool huge) {
    if (chunk->huge == huge || chunk - pool.chunks < SMALL_PAGED_CHUNKS) return;
    if (madvise(chunk->start, CHUNK_BYTES, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE) == 0)
        chunk->huge = huge;
}

static char *map_chunk(bool may_fail) {
    size_t span = 2 * (size_t)CHUNK_BYTES;
    char *area;
    while ((area = mmap(NULL, span, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) ==
           MAP_FAILED) {
        if (may_fail && memory_reserve_is_low()) return NULL;
        memory_spend_reserve(span);
    }
    /* Keep the highest aligned chunk: mappings grow downwards, so it joins the previous one.
     * Should trimming fail, the excess is untouched address space and harms nothing. */
    size_t after = (uintptr_t)area % CHUNK_BYTES, before = CHUNK_BYTES - after;
    (void)munmap(area, before);
    if (after) (void)munmap(area + before + CHUNK_BYTES, after);
    return area + before;
}

static Chunk *chunk_with_room(bool may_fail) {
    if (pool.idle_pages) {
        while (!pool.chunks[pool.first_idle].idle) pool.first_idle++;
        return &pool.chunks[pool.first_idle];
    }
    while (pool.first_free < pool.count && !pool.chunks[pool.first_free].free) pool.first_free++;
    if (pool.first_free == pool.count) {
        if (pool.count == pool.capacity) {
            pool.capacity = pool.capacity ? pool.capacity * 2 : 16;
            pool.chunks = memory_realloc(pool.chunks, pool.capacity * sizeof(Chunk));
        }
        char *start = map_chunk(may_fail);
        if (!start) return NULL;
        pool.chunks[pool.count++] = (Chunk){.start = start, .free = ALL_PAGES};
    }
    return &pool.chunks[pool.first_free];
}

void *pages_take(uint32_t *chunk_index, bool may_fail) {
    lock_acquire(&pool.lock);
    Chunk *chunk = chunk_with_room(may_fail);
    if (!chunk) {
        lock_release(&pool.lock);
        return NULL;
    }
    bool was_empty = chunk->free == ALL_PAGES;
    int page = __builtin_ctz(chunk->idle ? chunk->idle : chunk->free);
    if (chunk->idle) pool.idle_pages--;
    chunk->free &= ~(1U << page);
    chunk->idle &= ~(1U << page);
    *chunk_index = (uint32_t)(chunk - pool.chunks);
    bool is_late = *chunk_index < LATE_HUGE_CHUNKS_END;
    if (!chunk->huge && (!chunk->free || (was_empty && !is_late))) {
        advise_huge(chunk, true);
        if (is_late && chunk->huge) pool.to_collapse |= (uint64_t)1 << *chunk_index;
    }
    char *start = chunk->start + (size_t)page * PAGE_BYTES;
    lock_release(&pool.lock);
    return start;
}

void pages_give(void *page, uint32_t chunk_index) {
    lock_acquire(&pool.lock);
    Chunk *chunk = &pool.chunks[chunk_index];
    uint32_t bit = 1U << (((char *)page - chunk->start) / PAGE_BYTES);
    chunk->free |= bit;
    chunk->idle |= bit;
    pool.idle_pages++;
    if (chunk_index < pool.first_free) pool.first_free = chunk_index;
    if (chunk_index < pool.first_idle) pool.first_idle = chunk_index;
    lock_release(&pool.lock);
}

static bool trim_chunk(Chunk *chunk) {
    advise_huge(chunk, false); /* or the kernel would fill the holes again */
    for (int first = 0; first < PAGES_PER_CHUNK; first++) {
        int end = first;
        while (end < PAGES_PER_CHUNK && (chunk->free >> end & 1)) end++;
        if (end > first && madvise(chunk->start + (size_t)first * PAGE_BYTES,
                                   (size_t)(end - first) * PAGE_BYTES, MADV_DONTNEED) != 0)
            return false;
        first = end;
    }
    pool.idle_pages -= (size_t)__builtin_popcount(chunk->idle);
    chunk->idle = 0;
    return true;
}

static size_t surplus_pages(void) {
    size_t kept = IDLE_PAGES_KEPT + pool.count / 4;
    return pool.idle_pages > kept ? pool.idle_pages - kept : 0;
}

bool pages_trim_step(void) {
    lock_acquire(&pool.lock);
    bool trimmed = false;
    if (surplus_pages()) {
        Chunk *idlest = &pool.chunks[pool.first_idle];
        for (Chunk *chunk = idlest; chunk < pool.chunks + pool.count; chunk++) {
            if (__builtin_popcount(chunk->idle) > __builtin_popcount(idlest->idle)) idlest = chunk;
            if (idlest->idle == ALL_PAGES) break;
        }
        trimmed = trim_chunk(idlest);
    }
    lock_release(&pool.lock);
    return trimmed;
}

bool pages_collapse_step(void) {
    lock_acquire(&pool.lock);
    const Chunk *chunk = pool.to_collapse ? &pool.chunks[__builtin_ctzll(pool.to_collapse)] : NULL;
    char *start = chunk && chunk->huge ? chunk->start : NULL;
    pool.to_collapse &= pool.to_collapse - 1;
    lock_release(&pool.lock);
    /* If this fails the kernel does the same by itself, though only over minutes. */
    if (start) (void)madvise(start, CHUNK_BYTES, MADV_COLLAPSE);
    return chunk != NULL;
}

size_t pages_idle_bytes(void) {
    lock_acquire(&pool.lock);
    size_t bytes = pool.idle_pages * PAGE_BYTES;
    lock_release(&pool.lock);
    return bytes;
}

size_t pages_surplus_bytes(void) {
    lock_acquire(&pool.lock);
    size_t bytes = surplus_pages() * PAGE_BYTES;
    lock_release(&pool.lock);
    return bytes;
}
