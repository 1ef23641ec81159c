/* Each thread allocates from an arena of its own, so its locks are contended only when another
 * thread frees one of its blocks. An arena has a bin per size class; a bin fills one page at a
 * time and keeps its partly used pages in a list. */
#include "store/heap.h"

#include "store/lock.h"
#include "store/memory.h"
#include "store/pages.h"
#include "store/prefetch.h"

#include <string.h>
#include <sys/queue.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif

enum {
    BLOCK_MIN = 8, /* a free block holds a link */
    PAGE_ROOM = PAGE_BYTES - CACHE_LINE,
    CLASSES_MAX = 160,
    ARENAS = 64,
    SPARSE_BELOW_PERCENT = 98,
};

typedef struct Page {
    LIST_ENTRY(Page) link;
    struct Bin *bin;
    char *free_blocks;
    uint32_t chunk;
    uint32_t block_size, capacity;
    _Atomic uint32_t used; /* written under the bin's lock, like Bin.filling, but read without */
    uint32_t carved;       /* blocks beyond these were never handed out */
} Page;
_Static_assert(sizeof(Page) <= CACHE_LINE, "blocks start one cache line into the page");

typedef struct Bin {
    _Alignas(CACHE_LINE) Lock lock;
    _Atomic(Page *) filling;
    LIST_HEAD(, Page) partial; /* neither full nor `filling` */
    size_t pages, blocks;
    atomic_size_t moves; /* ever made by heap_compact */
} Bin;

static Bin arenas[ARENAS][CLASSES_MAX];
static atomic_uint threads_seen;
static _Thread_local Bin *own_arena;

static uint16_t class_size[CLASSES_MAX];
static uint8_t class_of_half_size[HEAP_PAGED_MAX / 2 + 1];
static unsigned class_count;

static size_t step_within(size_t size, int steps_per_doubling_log2) {
    return (size_t)1 << (63 - __builtin_clzll(size) - steps_per_doubling_log2);
}

static size_t class_after(size_t size) {
    if (size < 128) return size + 2;
    if (size < 2048) return size + step_within(size, 4);
    /* Few of these fit in a page, so take the sizes that leave no tail. */
    size_t per_page = PAGE_ROOM / (size + CACHE_LINE);
    return PAGE_ROOM / per_page / CACHE_LINE * CACHE_LINE;
}

__attribute__((constructor(101))) static void build_classes(void) {
    size_t half = 0;
    for (size_t size = BLOCK_MIN; size <= HEAP_PAGED_MAX; size = class_after(size)) {
        while (half <= size / 2) class_of_half_size[half++] = (uint8_t)class_count;
        class_size[class_count++] = (uint16_t)size;
    }
}

static unsigned class_of(size_t size) {
    return class_of_half_size[(size + 1) / 2];
}

size_t heap_round(size_t size) {
    if (size <= HEAP_PAGED_MAX) return class_size[class_of(size)];
    size_t step = step_within(size, 4);
    return (size + step - 1) & ~(step - 1);
}

#define PEEK(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define POKE(field, value) atomic_store_explicit(&(field), (value), memory_order_relaxed)

static Page *page_of(const void *block) {
    return (Page *)((const char *)block - (uintptr_t)block % PAGE_BYTES);
}

static Page *next_page(Bin *bin, uint32_t block_size, bool may_fail) {
    Page *page = LIST_FIRST(&bin->partial);
    if (page) {
        LIST_REMOVE(page, link);
        return page;
    }
    uint32_t chunk;
    page = pages_take(&chunk, may_fail);
    if (!page) return NULL;
    *page = (Page){
        .bin = bin, .chunk = chunk, .block_size = block_size, .capacity = PAGE_ROOM / block_size};
    ASAN_POISON_MEMORY_REGION((char *)page + CACHE_LINE, PAGE_ROOM);
    bin->pages++;
    return page;
}

static inline void *take_block(Bin *bin, uint32_t block_size, bool may_fail) {
    lock_acquire(&bin->lock);
    Page *page = PEEK(bin->filling);
    if (!page && !(page = next_page(bin, block_size, may_fail))) {
        lock_release(&bin->lock);
        return NULL;
    }
    char *reused = page->free_blocks;
    char *block = reused ? reused : (char *)page + CACHE_LINE + (size_t)page->carved++ * block_size;
    ASAN_UNPOISON_MEMORY_REGION(block, block_size);
    if (reused) memcpy(&page->free_blocks, block, sizeof page->free_blocks);
    uint32_t used = PEEK(page->used) + 1;
    POKE(page->used, used);
    POKE(bin->filling, used == page->capacity ? NULL : page);
    bin->blocks++;
    lock_release(&bin->lock);

    prefetch_line_to_write(block + 4 * (size_t)CACHE_LINE);
    memory_account(block_size);
    return block;
}

static inline void *allocate(size_t size, bool may_fail) {
    if (size > HEAP_PAGED_MAX) return memory_try_alloc(heap_round(size));
    if (!own_arena) own_arena = arenas[threads_seen++ % ARENAS];
    unsigned size_class = class_of(size);
    return take_block(&own_arena[size_class], class_size[size_class], may_fail);
}

void *heap_alloc(size_t size) {
    return allocate(size, true);
}

void *heap_alloc_surely(size_t size) {
    return allocate(size, false);
}

void heap_free(void *block, size_t size) {
    if (size > HEAP_PAGED_MAX) {
        memory_free(block);
        return;
    }
    Page *page = page_of(block);
    Bin *bin = page->bin;
    memory_account(-(ptrdiff_t)page->block_size);

    lock_acquire(&bin->lock);
    memcpy(block, &page->free_blocks, sizeof page->free_blocks);
    ASAN_POISON_MEMORY_REGION(block, page->block_size);
    page->free_blocks = block;
    bin->blocks--;
    uint32_t used = PEEK(page->used);
    POKE(page->used, used - 1);
    if (used == page->capacity) LIST_INSERT_HEAD(&bin->partial, page, link);
    bool emptied = used == 1 && page != PEEK(bin->filling);
    if (emptied) {
        LIST_REMOVE(page, link);
        bin->pages--;
    }
    lock_release(&bin->lock);
    if (emptied) pages_give(page, page->chunk);
}

static void *move_block(void *block, size_t old_size, size_t new_size) {
    void *moved = allocate(new_size, new_size > old_size);
    if (!moved) return NULL;
    memcpy(moved, block, old_size < new_size ? old_size : new_size);
    heap_free(block, old_size);
    return moved;
}

void *heap_resize(void *block, size_t old_size, size_t new_size) {
    if (heap_round(old_size) == heap_round(new_size)) return block;
    if (old_size <= HEAP_PAGED_MAX || new_size <= HEAP_PAGED_MAX)
        return move_block(block, old_size, new_size);
    void *moved = memory_try_realloc(block, heap_round(new_size));
    return moved || new_size > old_size ? moved : block;
}

bool heap_should_move(const void *block, size_t size) {
    if (size > HEAP_PAGED_MAX) return false;
    Page *page = page_of(block);
    return PEEK(page->used) * 100 < page->capacity * SPARSE_BELOW_PERCENT &&
           page != PEEK(page->bin->filling);
}

void *heap_compact(void *block, size_t size) {
    if (!heap_should_move(block, size)) return block;
    /* It stays in its bin, whichever thread moves it: the holes to be filled are there. */
    const Page *page = page_of(block);
    Bin *bin = page->bin;
    void *moved = memcpy(take_block(bin, page->block_size, false), block, size);
    heap_free(block, size);
    atomic_fetch_add_explicit(&bin->moves, 1, memory_order_relaxed);
    return moved;
}

HeapUsage heap_usage(void) {
    HeapUsage usage = {0};
    unsigned threads = threads_seen;
    for (unsigned arena = 0; arena < threads && arena < ARENAS; arena++) {
        for (unsigned size_class = 0; size_class < class_count; size_class++) {
            Bin *bin = &arenas[arena][size_class];
            size_t per_page = PAGE_ROOM / class_size[size_class];
            lock_acquire(&bin->lock);
            size_t needed = bin->blocks / per_page + 1;
            usage.page_bytes += bin->pages * PAGE_BYTES;
            usage.block_bytes += bin->blocks * class_size[size_class];
            usage.moved_bytes += bin->moves * class_size[size_class];
            if (bin->pages > needed) usage.spare_bytes += (bin->pages - needed) * PAGE_BYTES;
            lock_release(&bin->lock);
        }
    }
    return usage;
}
