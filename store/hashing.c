#include "store/hashing.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static unsigned char secret[XXH3_SECRET_DEFAULT_SIZE];
static uint64_t kept_bits = UINT64_MAX;
static _Thread_local uint64_t random_state;

static void draw_entropy(void *bytes, size_t size) {
    if (getentropy(bytes, size) == 0) return;
    perror("duokv: getentropy");
    abort();
}

__attribute__((constructor(101))) static void draw_secret(void) {
    draw_entropy(secret, sizeof secret);
}

__attribute__((flatten)) uint64_t hashing_key(Slice key) {
    return XXH3_64bits_withSecret(key.data, key.len, secret, sizeof secret) & kept_bits;
}

void hashing_fix(uint64_t seed, uint64_t mask) {
    random_state = seed * 2 + 1;
    for (size_t i = 0; i < sizeof secret; i++) secret[i] = (unsigned char)random_next();
    kept_bits = mask;
}

uint64_t random_next(void) {
    if (!random_state) draw_entropy(&random_state, sizeof random_state);
    random_state += 0x9e3779b97f4a7c15U;
    return XXH3_64bits(&random_state, sizeof random_state);
}

uint64_t random_below(uint64_t bound) {
    return (uint64_t)((unsigned __int128)random_next() * bound >> 64);
}
