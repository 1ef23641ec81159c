#include "store/directory.h"

#include "store/memory.h"

static Directory *directory_of(const Table *table) {
    return (Directory *)(table->directory & ADDRESS_MASK);
}

static unsigned depth_of(const Table *table) {
    return (unsigned)(table->directory >> ADDRESS_BITS);
}

static void deepen(Table *table, unsigned depth, uintptr_t first_word) {
    size_t count = (size_t)1 << depth, bytes = sizeof(Directory) + count * sizeof(uintptr_t);
    Directory *old = directory_of(table), *directory = memory_alloc(bytes);
    directory->outgrown = old;
    unsigned shift = depth - depth_of(table);
    for (size_t i = 0; i < count; i++)
        atomic_init(&directory->words[i], old ? old->words[i >> shift] : first_word);
    table->bytes += bytes;
    table->directory = (uintptr_t)directory | (uintptr_t)depth << ADDRESS_BITS;
}

void directory_point(Table *table, uint32_t position, Segment *segment) {
    uintptr_t word = (uintptr_t)segment | (uintptr_t)segment->shape << ADDRESS_BITS |
                     (uintptr_t)segment->backend << (ADDRESS_BITS + SHAPE_BITS);
    if (!table->directory || segment->depth > depth_of(table)) deepen(table, segment->depth, word);
    Directory *directory = directory_of(table);
    unsigned shift = 32 - depth_of(table);
    uint64_t end = span_end(position, segment->depth) >> shift;
    for (uint64_t i = (uint64_t)span_start(position, segment->depth) >> shift; i < end; i++)
        atomic_store_explicit(&directory->words[i], word, memory_order_relaxed);
}

void directory_free(Table *table) {
    for (Directory *directory = directory_of(table), *next; directory; directory = next) {
        next = directory->outgrown;
        memory_free(directory);
    }
}
