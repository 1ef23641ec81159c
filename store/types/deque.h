/* A large list: a doubly linked chain of chunks, each holding a pack in a window of its bytes.
 *
 *     | links | ...... pack ...... |
 *
 * A push or pop only moves the window's edge. When an end has no room left a new chunk is started,
 * with its window at the far side, so nothing is ever shifted to make way. New chunks grow with the
 * list up to the limits in limits.h. No chunk is empty, and a longer element has one to itself.
 *
 * Callers use list.h. Functions that answer false when memory runs out change nothing. */
#pragma once

#include "store/item.h"
#include "store/types/pack.h"

typedef enum ListEnd { LIST_LEFT, LIST_RIGHT } ListEnd;

static inline ListEnd list_opposite(ListEnd end) {
    return end == LIST_LEFT ? LIST_RIGHT : LIST_LEFT;
}

/* A heap block, and so not aligned. */
typedef struct __attribute__((packed)) Chunk {
    struct Chunk *beside[2]; /* by ListEnd */
    uint32_t capacity;       /* of `bytes` */
    uint32_t start, end;     /* the window */
    uint32_t count;
    uint8_t bytes[];
} Chunk;

typedef struct Deque {
    Box box;
    Chunk *ends[2];
    Chunk *spare; /* an emptied chunk, so that a queue or a stack seldom allocates */
    size_t length;
    size_t chunk_bytes;  /* the spare's included */
    Chunk *compact_next; /* where compaction goes on: in the chain, or NULL */
} Deque;

static inline PackCursor chunk_edge(const Chunk *chunk, ListEnd end) {
    if (end == LIST_LEFT) return pack_front(chunk->bytes + chunk->start);
    return pack_back(chunk->bytes + chunk->end);
}

/* The place before an element. */
typedef struct DequePlace {
    Chunk *chunk;
    size_t index; /* within the chunk */
    PackCursor cursor;
} DequePlace;

/* Free it through its box. */
Deque *deque_new(void);
/* The element must exist. */
DequePlace deque_locate(const Deque *deque, size_t index);
bool deque_push(Deque *deque, ListEnd end, const PackValue *value);
/* Removes `count` elements, which must be there, from one end. */
void deque_drop(Deque *deque, ListEnd end, size_t count);
/* Puts a value before the element at `index`, or with `replaces` in its stead. */
bool deque_put(Deque *deque, size_t index, bool replaces, const PackValue *value);
/* Removes the `limit` equal elements nearest to one end; returns how many there were. */
size_t deque_remove_equal(Deque *deque, ListEnd from, const PackValue *unwanted, size_t limit);
