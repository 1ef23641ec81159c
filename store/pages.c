/* The kernel can take milliseconds to supply a huge page, too long for a caller that holds a shard.
 * So callers only ever fault in small pages, and the background thread does the rest: it collapses
 * a chunk that has filled up, and has the next chunk of a large heap ready before it is needed. */
#include "store/pages.h"

#include "store/lock.h"
#include "store/memory.h"
#include "store/reclaim.h"

#include <sys/mman.h>

enum {
    PAGES_PER_CHUNK = 32,
    CHUNK_BYTES = PAGES_PER_CHUNK * PAGE_BYTES,
    /* A small keyspace should not pay for half-empty huge pages. */
    COLLAPSE_FROM_CHUNK = 16,
    PREPARE_FROM_CHUNK = 128,
    PREPARE_AT_PAGES_LEFT = 16,
    IDLE_PAGES_KEPT = 16, /* plus one per four chunks, so that steady churn breaks no huge page */
};
#define ALL_PAGES UINT32_MAX

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* since Linux 6.1; glibc learnt of it later */
#endif

typedef struct Chunk {
    char *start;
    uint32_t free; /* a bit per page */
    uint32_t idle; /* free pages that are resident */
    bool huge;
} Chunk;

static struct {
    Lock lock;
    Chunk *chunks; /* moves as it grows, so only an index outlasts the lock */
    uint32_t count, capacity;
    uint32_t first_free; /* no chunk before this one has a free page */
    uint32_t first_idle; /* likewise for idle pages */
    size_t idle_pages;
    bool preparing;
    uint32_t just_filled; /* the chunk whose last page was the last taken, or 0 */
} pool;

/* Only a hint: without transparent huge pages it fails, and small pages serve. */
static bool advise_huge(char *start, bool huge) {
    return madvise(start, CHUNK_BYTES, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE) == 0;
}

static char *map_chunk(void) {
    char *area = mmap(NULL, 2 * (size_t)CHUNK_BYTES, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED) return NULL;
    /* Keep the highest aligned chunk: mappings grow downwards, so it joins the previous one.
     * Should trimming fail, the excess is untouched address space and harms nothing. */
    size_t after = (uintptr_t)area % CHUNK_BYTES, before = CHUNK_BYTES - after;
    (void)munmap(area, before);
    if (after) (void)munmap(area + before + CHUNK_BYTES, after);
    advise_huge(area + before, false);
    return area + before;
}

/* The pool's books. All [pool.lock]. */

static Chunk *add_chunk(void) {
    char *start = map_chunk();
    if (!start) return NULL;
    if (pool.count == pool.capacity) {
        pool.capacity = pool.capacity ? pool.capacity * 2 : 16;
        pool.chunks = memory_realloc(pool.chunks, pool.capacity * sizeof(Chunk));
    }
    pool.chunks[pool.count] = (Chunk){.start = start, .free = ALL_PAGES};
    return &pool.chunks[pool.count++];
}

/* Returns the chunk's index. */
static uint32_t withdraw(Chunk *chunk, uint32_t pages) {
    pool.idle_pages -= (size_t)__builtin_popcount(chunk->idle & pages);
    chunk->free &= ~pages;
    chunk->idle &= ~pages;
    return (uint32_t)(chunk - pool.chunks);
}

static void deposit(uint32_t index, uint32_t pages, bool resident) {
    pool.chunks[index].free |= pages;
    if (index < pool.first_free) pool.first_free = index;
    if (!resident) return;
    pool.chunks[index].idle |= pages;
    pool.idle_pages += (size_t)__builtin_popcount(pages);
    if (index < pool.first_idle) pool.first_idle = index;
}

static Chunk *chunk_with_room(bool may_fail) {
    if (pool.idle_pages) {
        while (!pool.chunks[pool.first_idle].idle) pool.first_idle++;
        return &pool.chunks[pool.first_idle];
    }
    while (pool.first_free < pool.count && !pool.chunks[pool.first_free].free) pool.first_free++;
    while (pool.first_free == pool.count && !add_chunk()) {
        if (may_fail && memory_reserve_is_low()) return NULL;
        memory_spend_reserve(2 * (size_t)CHUNK_BYTES);
    }
    return &pool.chunks[pool.first_free];
}

/* An empty chunk, unless the holes in used ones will last a while yet. */
static Chunk *chunk_to_prepare(void) {
    int pages_left = 0;
    for (Chunk *chunk = pool.chunks + pool.first_free; chunk < pool.chunks + pool.count; chunk++) {
        if (chunk->free == ALL_PAGES && !chunk->idle) return chunk;
        pages_left += __builtin_popcount(chunk->free);
        if (pages_left > PAGES_PER_CHUNK) return NULL;
    }
    return add_chunk();
}

static size_t surplus_pages(void) {
    size_t kept = IDLE_PAGES_KEPT + pool.count / 4;
    return pool.idle_pages > kept ? pool.idle_pages - kept : 0;
}

/* The background thread's jobs. */

static void collapse(void *start) {
    /* If this fails the kernel does the same by itself, though only over minutes. It also fails,
     * as it should, if the chunk has been trimmed since. */
    (void)madvise(start, CHUNK_BYTES, MADV_COLLAPSE);
}

static void prepare_chunk(void *unused) {
    (void)unused;
    lock_acquire(&pool.lock);
    Chunk *chunk = chunk_to_prepare();
    if (chunk) {
        chunk->huge = advise_huge(chunk->start, true);
        char *start = chunk->start;
        uint32_t index = withdraw(chunk, ALL_PAGES);
        lock_release(&pool.lock);
        (void)madvise(start, CHUNK_BYTES, MADV_POPULATE_WRITE); /* or first use will do it */
        lock_acquire(&pool.lock);
        deposit(index, ALL_PAGES, true);
    }
    pool.preparing = false;
    lock_release(&pool.lock);
}

/* [pool.lock] The chunk to collapse now, or NULL. That is one page after it filled up, since the
 * kernel maps no new chunk while it collapses one. */
static char *due_to_collapse(uint32_t taken_from) {
    Chunk *filled = pool.just_filled ? &pool.chunks[pool.just_filled] : NULL;
    bool fills = !pool.chunks[taken_from].free && taken_from >= COLLAPSE_FROM_CHUNK;
    pool.just_filled = fills ? taken_from : 0;
    if (!filled || filled->huge || !advise_huge(filled->start, true)) return NULL;
    filled->huge = true;
    return filled->start;
}

void *pages_take(uint32_t *chunk_index, bool may_fail) {
    /* Idle pages too must then be kept for what cannot fail. */
    if (may_fail && memory_is_critical()) return NULL;
    lock_acquire(&pool.lock);
    Chunk *chunk = chunk_with_room(may_fail);
    if (!chunk) {
        lock_release(&pool.lock);
        return NULL;
    }
    int page = __builtin_ctz(chunk->idle ? chunk->idle : chunk->free);
    char *start = chunk->start + (size_t)page * PAGE_BYTES;
    *chunk_index = withdraw(chunk, 1U << page);
    char *to_collapse = due_to_collapse(*chunk_index);
    bool prepares = !pool.preparing && *chunk_index >= PREPARE_FROM_CHUNK &&
                    __builtin_popcount(chunk->free) == PREPARE_AT_PAGES_LEFT &&
                    pool.idle_pages <= PREPARE_AT_PAGES_LEFT;
    pool.preparing |= prepares;
    lock_release(&pool.lock);
    if (to_collapse) reclaim_chore(collapse, to_collapse);
    if (prepares) reclaim_chore(prepare_chunk, NULL);
    return start;
}

void pages_give(void *page, uint32_t chunk_index) {
    lock_acquire(&pool.lock);
    size_t offset = (size_t)((char *)page - pool.chunks[chunk_index].start);
    deposit(chunk_index, 1U << offset / PAGE_BYTES, true);
    lock_release(&pool.lock);
}

static bool give_to_kernel(char *start, uint32_t pages) {
    for (int first = 0; first < PAGES_PER_CHUNK; first++) {
        int end = first;
        while (end < PAGES_PER_CHUNK && (pages >> end & 1)) end++;
        if (end > first && madvise(start + (size_t)first * PAGE_BYTES,
                                   (size_t)(end - first) * PAGE_BYTES, MADV_DONTNEED) != 0)
            return false;
        first = end;
    }
    return true;
}

/* [pool.lock] */
static Chunk *idlest_chunk(void) {
    Chunk *idlest = &pool.chunks[pool.first_idle];
    for (Chunk *chunk = idlest; chunk < pool.chunks + pool.count; chunk++) {
        if (__builtin_popcount(chunk->idle) > __builtin_popcount(idlest->idle)) idlest = chunk;
        if (idlest->idle == ALL_PAGES) break;
    }
    return idlest;
}

bool pages_trim_step(void) {
    lock_acquire(&pool.lock);
    bool trimmed = false;
    if (surplus_pages()) {
        Chunk *chunk = idlest_chunk();
        /* Or the kernel would fill the holes again. */
        pool.just_filled = 0;
        if (chunk->huge && advise_huge(chunk->start, false)) chunk->huge = false;
        char *start = chunk->start;
        uint32_t pages = chunk->free, index = withdraw(chunk, pages);
        lock_release(&pool.lock);
        trimmed = give_to_kernel(start, pages);
        lock_acquire(&pool.lock);
        deposit(index, pages, !trimmed);
    }
    lock_release(&pool.lock);
    return trimmed;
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
