/* A table's directory: 2^depth words, indexed by the top bits of a hash position. Private to the
 * table.
 *
 * A word packs a segment's address, shape and backend, so a lookup reaches the slots without
 * reading the segment's header; table->directory likewise packs address and depth. Each is read
 * in one load, outgrown directories are kept until the table dies, and segments lie in memory
 * that is never unmapped. So a peek without the lock may be stale but cannot fault. */
#pragma once

#include "store/backends/cuckooduo.h"
#include "store/segment.h"
#include "store/table.h"

enum { ADDRESS_BITS = 48, SHAPE_BITS = 12, DIRECTORY_DEPTH_MAX = 22 };
#define ADDRESS_MASK (((uintptr_t)1 << ADDRESS_BITS) - 1)

typedef struct Directory {
    struct Directory *outgrown;
    _Atomic uintptr_t words[];
} Directory;

/* NULL if the table has no segment yet. */
static inline _Atomic uintptr_t *directory_place(const Table *table, uint32_t position) {
    uintptr_t packed = atomic_load_explicit(&table->directory, memory_order_acquire);
    if (!packed) return NULL;
    Directory *directory = (Directory *)(packed & ADDRESS_MASK);
    return &directory->words[(uint64_t)position << (packed >> ADDRESS_BITS) >> 32];
}

/* 0 if the table has no segment yet. */
static inline uintptr_t directory_word(const Table *table, uint32_t position) {
    _Atomic uintptr_t *place = directory_place(table, position);
    return place ? atomic_load_explicit(place, memory_order_relaxed) : 0;
}

static inline Segment *word_segment(uintptr_t word) {
    return (Segment *)(word & ADDRESS_MASK);
}

static inline Slots word_slots(uintptr_t word) {
    return (Slots){(char *)word_segment(word) + CACHE_LINE,
                   (uint32_t)(word >> ADDRESS_BITS) & ((1U << SHAPE_BITS) - 1)};
}

static inline BackendId word_backend_id(uintptr_t word) {
    return (BackendId)(word >> (ADDRESS_BITS + SHAPE_BITS));
}

/* Naming the default backend lets the compiler inline its lookups. */
#define LOOK_UP(word, operation, ...)                                                \
    (word_backend_id(word)                                                           \
         ? backends[word_backend_id(word)]->operation(word_slots(word), __VA_ARGS__) \
         : cuckooduo_##operation(word_slots(word), __VA_ARGS__))

static inline Segment *directory_segment(const Table *table, uint32_t position) {
    return word_segment(directory_word(table, position));
}

/* How many positions a segment of this depth covers. */
static inline uint64_t depth_span(unsigned depth) {
    return (uint64_t)1 << (32 - depth);
}

static inline uint32_t span_start(uint32_t position, unsigned depth) {
    return (uint32_t)(position & ~(depth_span(depth) - 1));
}

/* One past the span's last position; 2^32 at the end of the table. */
static inline uint64_t span_end(uint32_t position, unsigned depth) {
    return span_start(position, depth) + depth_span(depth);
}

/* Makes `segment` the one for the span of its depth around `position`. */
void directory_point(Table *table, uint32_t position, Segment *segment);
void directory_free(Table *table);
