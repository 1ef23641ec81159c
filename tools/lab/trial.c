#include "tools/lab/trial.h"

#include "store/hashing.h"
#include "store/memory.h"

#include <time.h>

Slice key_numbered(size_t number, char digits[KEY_DIGITS]) {
    for (int i = KEY_DIGITS; i-- > 0; number /= 10) digits[i] = (char)('0' + number % 10);
    return (Slice){digits, KEY_DIGITS};
}

Keys keys_new(size_t count) {
    Keys keys = {memory_alloc(count * sizeof(void *)), memory_alloc(count * sizeof(uint64_t)),
                 count};
    char digits[KEY_DIGITS];
    for (size_t i = 0; i < count; i++)
        keys.items[i] = item_new(key_numbered(i, digits), SLICE(""), EXPIRY_NEVER);
    return keys;
}

void keys_hash(Keys *keys, uint64_t seed, uint64_t mask) {
    hashing_fix(seed, mask);
    for (size_t i = 0; i < keys->count; i++)
        keys->hashes[i] = hashing_key(item_key(keys->items[i]));
}

void keys_free(Keys *keys) {
    for (size_t i = 0; i < keys->count; i++) item_free(keys->items[i]);
    memory_free(keys->items);
    memory_free(keys->hashes);
}

Slots slots_for(const Backend *backend, uint32_t shape) {
    size_t bytes = backend->capacity(shape) * sizeof(Ref);
    while (backend->shape_for(bytes) < shape) bytes += bytes / 16;
    return (Slots){memory_zalloc_aligned(bytes), shape};
}

size_t slots_taken(const Backend *backend, Slots slots, uint32_t first, uint32_t count) {
    size_t taken = 0;
    for (uint32_t i = 0; i < count; i++) taken += backend->slot(slots, first + i) != NULL;
    return taken;
}

double cpu_seconds(void) {
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
