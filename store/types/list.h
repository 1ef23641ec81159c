/* Lists. A short one is packed in its item (packed.h) and a long one is a deque (deque.h); it
 * changes form in both directions.
 *
 * All [shard], or on a draft (see draft.h). A NULL item reads as an empty list. What is handed out
 * is borrowed until the list changes, and what is handed in must not borrow from it. Indexes count
 * from the left and from 0. Functions that answer false when memory runs out change nothing.
 * Removing the last element deletes the key. */
#pragma once

#include "store/types/deque.h"
#include "store/types/draft.h"

/* A change on the left shifts the whole pack, which bounds its size. */
enum { LIST_PACKED_BYTES_MAX = 1024 };

size_t list_length(const Item *item);

/* The name that OBJECT ENCODING gives; Redis 7.0 has one for all lists. */
static inline const char *list_encoding(const Item *item) {
    (void)item;
    return "quicklist";
}

typedef struct ListShape {
    size_t packs, bytes; /* without the room around them */
} ListShape;

/* Of a list that exists. Takes a step for each chunk. */
ListShape list_shape(const Item *item);

typedef struct ListWalk {
    PackCursor cursor;
    const Chunk *chunk; /* NULL in a packed list */
    ListEnd towards;
    PackText room;
} ListWalk;

/* A walk that begins with the element at `index`, which must exist. */
ListWalk list_walk_at(const Item *item, size_t index, ListEnd towards);
/* A walk over the whole of a list that exists. */
ListWalk list_walk_from(const Item *item, ListEnd end);

/* The next element as it is stored, for pack_equal; false at the end of the list. */
static inline bool list_next_value(ListWalk *walk, PackValue *value) {
    while (!(walk->towards == LIST_RIGHT ? pack_next(&walk->cursor, value)
                                         : pack_previous(&walk->cursor, value))) {
        if (!walk->chunk || !walk->chunk->beside[walk->towards]) return false;
        walk->chunk = walk->chunk->beside[walk->towards];
        walk->cursor = chunk_edge(walk->chunk, list_opposite(walk->towards));
    }
    return true;
}

/* Likewise as text, which lasts until the next step. */
static inline bool list_next(ListWalk *walk, Slice *element) {
    PackValue value;
    if (!list_next_value(walk, &value)) return false;
    *element = pack_text(&value, &walk->room);
    return true;
}

/* Creates the key if it is absent. */
bool list_push(Entry *entry, ListEnd end, Slice element);
/* The element gets this index, which may be the length. */
bool list_insert(Entry *entry, size_t index, Slice element);
/* The index must exist. */
bool list_set(Entry *entry, size_t index, Slice element);
/* Removes `count` elements, which must be there, from one end. */
void list_drop(Entry *entry, ListEnd end, size_t count);
/* Removes the `limit` equal elements nearest to one end of a list that exists, and returns how
 * many there were. */
size_t list_remove_equal(Entry *entry, ListEnd from, Slice element, size_t limit);
