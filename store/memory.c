#include "store/memory.h"

#include "store/lock.h"

#include <fcntl.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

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
    atomic_size_t safe_bytes; /* while it is spent, how much may be in use */
    void (*on_spent)(void);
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

size_t memory_resident(void) {
    char text[128] = "";
    int fd = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (fd < 0) return 0;
    const char *second = read(fd, text, sizeof text - 1) > 0 ? strchr(text, ' ') : NULL;
    (void)close(fd);
    return second ? strtoul(second, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE) : 0;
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
    size_t used = memory_used();
    reserve.safe_bytes = used - (used / 2 < RESERVE_PART_BYTES ? used / 2 : RESERVE_PART_BYTES);
    reserve.spent = true;
    if (reserve.on_spent) reserve.on_spent();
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

void memory_watch_reserve(void (*on_spent)(void)) {
    lock_acquire(&reserve.lock);
    reserve.on_spent = on_spent;
    lock_release(&reserve.lock);
}

bool memory_reserve_is_spent(void) {
    return reserve.spent;
}

/* The heap never unmaps, so deleting keys may not bring the reserve back. It makes room all the
 * same. */
bool memory_is_short(void) {
    return reserve.spent && memory_used() > reserve.safe_bytes;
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
