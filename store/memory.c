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
    /* Given up first, as room for the buffers of reads and deletes. */
    RESERVE_PART_BYTES = RESERVE_BYTES / 4,
    /* The rest goes in steps, since many threads may be refused at once. */
    RESERVE_STEP_BYTES = 256 * 1024,
};

static struct { _Alignas(CACHE_LINE) _Atomic ptrdiff_t bytes; } settled;
static _Thread_local ptrdiff_t unsettled_bytes;

static struct {
    Lock lock;
    char *start;
    atomic_size_t bytes;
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

/* [reserve.lock] */
static bool resize_reserve(size_t bytes) {
    char *start = NULL;
    if (!reserve.bytes)
        start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    else if (bytes)
        start = mremap(reserve.start, reserve.bytes, bytes, MREMAP_MAYMOVE);
    else if (munmap(reserve.start, reserve.bytes) != 0)
        return false;
    if (start == MAP_FAILED) return false;
    reserve.start = start;
    reserve.bytes = bytes;
    return true;
}

void memory_keep_reserve(void) {
    lock_acquire(&reserve.lock);
    /* Only if there is room beside it, or it would be spent again at once. */
    if (reserve.bytes != RESERVE_BYTES && resize_reserve(RESERVE_BYTES + RESERVE_PART_BYTES) &&
        resize_reserve(RESERVE_BYTES))
        reserve.spent = false;
    lock_release(&reserve.lock);
}

/* [reserve.lock] False if nothing is left. */
static bool give_up_reserve(size_t wanted) {
    size_t used = memory_used();
    size_t bytes =
        reserve.spent ? (wanted / RESERVE_STEP_BYTES + 1) * RESERVE_STEP_BYTES : RESERVE_PART_BYTES;
    reserve.safe_bytes = used - (used / 2 < RESERVE_PART_BYTES ? used / 2 : RESERVE_PART_BYTES);
    reserve.spent = true;
    if (reserve.on_spent) reserve.on_spent();
    return reserve.bytes && resize_reserve(reserve.bytes > bytes ? reserve.bytes - bytes : 0);
}

void memory_spend_reserve(size_t wanted) {
    lock_acquire(&reserve.lock);
    bool freed = give_up_reserve(wanted);
    lock_release(&reserve.lock);
    if (freed) return;
    (void)fprintf(stderr, "duokv: out of memory allocating %zu bytes\n", wanted);
    abort();
}

bool memory_note_refusal(size_t wanted) {
    if (wanted > RESERVE_PART_BYTES) return false; /* smaller things may well fit */
    lock_acquire(&reserve.lock);
    bool freed = !reserve.spent && give_up_reserve(wanted);
    lock_release(&reserve.lock);
    return freed;
}

bool memory_reserve_is_low(void) {
    return reserve.bytes <= RESERVE_BYTES / 2;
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

static void *reallocate(void *block, size_t size) {
    size_t old_size = memory_block_size(block);
    void *moved = realloc(block, size ? size : 1);
    if (moved) memory_account((ptrdiff_t)memory_block_size(moved) - (ptrdiff_t)old_size);
    return moved;
}

void *memory_try_realloc(void *block, size_t size) {
    void *moved = reallocate(block, size);
    if (!moved) memory_note_refusal(size);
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
    while (!(moved = reallocate(block, size))) memory_spend_reserve(size);
    return moved;
}

void *memory_alloc(size_t size) {
    return memory_realloc(NULL, size);
}

void *memory_zalloc(size_t size) {
    return memset(memory_alloc(size), 0, size);
}

void *memory_zalloc_aligned(size_t size) {
    enum { LINE_PAIR = 2 * CACHE_LINE };
    size = (size + LINE_PAIR - 1) / LINE_PAIR * LINE_PAIR;
    void *block;
    while (!(block = aligned_alloc(LINE_PAIR, size))) memory_spend_reserve(size);
    memory_account((ptrdiff_t)memory_block_size(block));
    return memset(block, 0, size);
}

void memory_free(void *block) {
    memory_account(-(ptrdiff_t)memory_block_size(block));
    free(block);
}
