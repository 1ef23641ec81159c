#include "store/types/deque.h"

#include "store/heap.h"
#include "store/memory.h"
#include "store/types/limits.h"

enum {
    NEW_CHUNK_BYTES_MIN = 256,
    NEW_CHUNK_SHARE = 4, /* a new chunk is a quarter of the list */
    SLACK_SHARE = 16,    /* a chunk with more than a sixteenth to spare is worth refitting */
    BLOCK_MARGIN = 64,   /* keeps a chunk of the default limit within the heap's pages */
    CAPACITY_MAX = INT32_MAX,
};

/* Chunks. */

static size_t window_bytes_max(void) {
    return type_limits.list_chunk_bytes - BLOCK_MARGIN - sizeof(Chunk);
}

static bool within_limits(size_t count, size_t window_bytes) {
    return count <= type_limits.list_chunk_entries && window_bytes <= window_bytes_max();
}

static size_t window_bytes(const Chunk *chunk) {
    return chunk->end - chunk->start;
}

static Chunk *chunk_new(Deque *deque, size_t capacity) {
    if (capacity > CAPACITY_MAX) return NULL;
    size_t block_bytes = heap_round(sizeof(Chunk) + capacity);
    Chunk *chunk = heap_alloc(block_bytes);
    if (!chunk) return NULL;
    *chunk = (Chunk){.capacity = (uint32_t)(block_bytes - sizeof(Chunk))};
    deque->chunk_bytes += block_bytes;
    return chunk;
}

static void chunk_free(Deque *deque, Chunk *chunk) {
    if (!chunk) return;
    if (deque->compact_next == chunk) deque->compact_next = NULL;
    deque->chunk_bytes -= sizeof(Chunk) + chunk->capacity;
    heap_free(chunk, sizeof(Chunk) + chunk->capacity);
}

/* Empties a chunk, ready for pushes at `end`. */
static void chunk_reset(Chunk *chunk, ListEnd end) {
    chunk->count = 0;
    chunk->start = end == LIST_LEFT ? chunk->capacity - PACK_EMPTY_BYTES : 0;
    chunk->end = chunk->start + PACK_EMPTY_BYTES;
    chunk->bytes[chunk->start] = PACK_TAG_END;
}

/* An unlinked chunk with the `count` elements from the cursor to the end of `source`. */
static Chunk *chunk_copy_from(Deque *deque, const Chunk *source, PackCursor cursor, size_t count,
                              size_t extra_bytes) {
    size_t bytes = (size_t)(source->bytes + source->end - cursor.joint);
    Chunk *copy = chunk_new(deque, bytes + extra_bytes);
    if (!copy) return NULL;
    memcpy(copy->bytes, cursor.joint, bytes);
    pack_join(pack_front(copy->bytes), pack_ahead(cursor));
    copy->end = (uint32_t)bytes;
    copy->count = (uint32_t)count;
    return copy;
}

static Chunk *chunk_copy(Deque *deque, const Chunk *source, size_t extra_bytes) {
    return chunk_copy_from(deque, source, chunk_edge(source, LIST_LEFT), source->count,
                           extra_bytes);
}

static void chunk_push(Chunk *chunk, ListEnd end, const PackValue *value) {
    PackCursor cursor = chunk_edge(chunk, end);
    uint8_t ahead = pack_ahead(cursor);
    if (end == LIST_LEFT) {
        chunk->start -= (uint32_t)pack_size(value);
        cursor = chunk_edge(chunk, LIST_LEFT);
    } else {
        chunk->end += (uint32_t)pack_size(value);
    }
    pack_write(&cursor, value);
    pack_join(cursor, ahead);
    chunk->count++;
}

static PackCursor chunk_seek(const Chunk *chunk, size_t index) {
    if (index <= chunk->count / 2) return pack_skip(chunk_edge(chunk, LIST_LEFT), (ptrdiff_t)index);
    return pack_skip(chunk_edge(chunk, LIST_RIGHT), -(ptrdiff_t)(chunk->count - index));
}

/* Drops the `count` elements between the cursor and one end. */
static void chunk_cut(Chunk *chunk, ListEnd end, PackCursor cursor, size_t count) {
    uint32_t offset = (uint32_t)(cursor.joint - chunk->bytes);
    if (end == LIST_LEFT) {
        chunk->start = offset;
        pack_join(pack_front(cursor.joint), pack_ahead(cursor));
    } else {
        chunk->end = offset + 1;
        pack_join(cursor, PACK_TAG_END);
    }
    chunk->count -= (uint32_t)count;
}

/* The chain. */

/* Makes two chunks neighbours; NULL stands for the end of the list. */
static void connect(Deque *deque, Chunk *left, Chunk *right) {
    if (left)
        left->beside[LIST_RIGHT] = right;
    else
        deque->ends[LIST_LEFT] = right;
    if (right)
        right->beside[LIST_LEFT] = left;
    else
        deque->ends[LIST_RIGHT] = left;
}

static void link_between(Deque *deque, Chunk *left, Chunk *chunk, Chunk *right) {
    connect(deque, left, chunk);
    connect(deque, chunk, right);
}

static void unlink_chunk(Deque *deque, const Chunk *chunk) {
    if (deque->compact_next == chunk) deque->compact_next = chunk->beside[LIST_RIGHT];
    connect(deque, chunk->beside[LIST_LEFT], chunk->beside[LIST_RIGHT]);
}

/* Moves a chunk to a block with `extra_bytes` after its window. On NULL it is unchanged. */
static Chunk *refit(Deque *deque, Chunk *chunk, size_t extra_bytes) {
    Chunk *fitted = chunk_copy(deque, chunk, extra_bytes);
    if (!fitted) return NULL;
    link_between(deque, chunk->beside[LIST_LEFT], fitted, chunk->beside[LIST_RIGHT]);
    chunk_free(deque, chunk);
    return fitted;
}

/* Gives back unused room, if there is much. Returns where the chunk now is. */
static Chunk *tighten(Deque *deque, Chunk *chunk) {
    size_t needed = heap_round(sizeof(Chunk) + window_bytes(chunk)) - sizeof(Chunk);
    if (chunk->capacity - needed <= chunk->capacity / SLACK_SHARE) return chunk;
    Chunk *fitted = refit(deque, chunk, 0);
    return fitted ? fitted : chunk;
}

/* Joins a chunk with its neighbour if they fit in one. Returns where its elements now are. */
static Chunk *merge(Deque *deque, Chunk *chunk, ListEnd side) {
    Chunk *other = chunk->beside[side];
    if (!other) return chunk;
    Chunk *left = side == LIST_LEFT ? other : chunk, *right = side == LIST_LEFT ? chunk : other;
    size_t added_bytes = window_bytes(right) - PACK_EMPTY_BYTES;
    if (!within_limits((size_t)left->count + right->count, window_bytes(left) + added_bytes))
        return chunk;
    Chunk *both = refit(deque, left, added_bytes);
    if (!both) return chunk;
    PackCursor seam = chunk_edge(both, LIST_RIGHT), first = chunk_edge(right, LIST_LEFT);
    memcpy(seam.joint + 1, first.joint + 1, added_bytes);
    pack_join(seam, pack_ahead(first));
    both->end += (uint32_t)added_bytes;
    both->count += right->count;
    unlink_chunk(deque, right);
    chunk_free(deque, right);
    return both;
}

static void retire(Deque *deque, Chunk *chunk) {
    unlink_chunk(deque, chunk);
    if (chunk->capacity > type_limits.list_chunk_bytes) {
        chunk_free(deque, chunk);
        return;
    }
    chunk_free(deque, deque->spare);
    deque->spare = chunk;
}

/* The ends. */

static bool has_room(const Chunk *chunk, ListEnd end, size_t bytes) {
    size_t room = end == LIST_LEFT ? chunk->start : chunk->capacity - chunk->end;
    return bytes <= room && chunk->count < type_limits.list_chunk_entries;
}

/* Room for a whole number of elements like this one, since the next ones are often alike. */
static size_t new_capacity(const Deque *deque, size_t element_bytes) {
    size_t spare_bytes = deque->spare ? deque->spare->capacity : 0;
    size_t bytes = (deque->chunk_bytes - spare_bytes) / NEW_CHUNK_SHARE;
    if (bytes < NEW_CHUNK_BYTES_MIN) bytes = NEW_CHUNK_BYTES_MIN;
    if (bytes >= window_bytes_max()) bytes = window_bytes_max() - PACK_EMPTY_BYTES;
    size_t count = bytes / element_bytes;
    if (count > type_limits.list_chunk_entries) count = type_limits.list_chunk_entries;
    return PACK_EMPTY_BYTES + (count ? count : 1) * element_bytes;
}

static Chunk *extend(Deque *deque, ListEnd end, size_t element_bytes) {
    size_t capacity = new_capacity(deque, element_bytes);
    Chunk *chunk = deque->spare;
    deque->spare = NULL;
    bool suits = chunk && chunk->capacity > element_bytes && chunk->capacity >= capacity / 2 &&
                 chunk->capacity <= capacity * 2;
    if (!suits) {
        chunk_free(deque, chunk);
        chunk = chunk_new(deque, capacity);
        if (!chunk) return NULL;
    }
    chunk_reset(chunk, end);
    Chunk *last = deque->ends[end] ? tighten(deque, deque->ends[end]) : NULL;
    link_between(deque, end == LIST_RIGHT ? last : NULL, chunk, end == LIST_LEFT ? last : NULL);
    return chunk;
}

bool deque_push(Deque *deque, ListEnd end, const PackValue *value) {
    Chunk *chunk = deque->ends[end];
    size_t bytes = pack_size(value);
    if (!chunk || !has_room(chunk, end, bytes)) chunk = extend(deque, end, bytes);
    if (!chunk) return false;
    chunk_push(chunk, end, value);
    deque->length++;
    return true;
}

void deque_drop(Deque *deque, ListEnd end, size_t count) {
    deque->length -= count;
    Chunk *chunk = deque->ends[end];
    while (count && count >= chunk->count) {
        Chunk *next = chunk->beside[list_opposite(end)];
        count -= chunk->count;
        retire(deque, chunk);
        chunk = next;
    }
    if (!count) return;
    chunk_cut(chunk, end, chunk_seek(chunk, end == LIST_LEFT ? count : chunk->count - count),
              count);
}

/* The middle. */

DequePlace deque_locate(const Deque *deque, size_t index) {
    ListEnd from = index < deque->length / 2 ? LIST_LEFT : LIST_RIGHT;
    size_t distance = from == LIST_LEFT ? index : deque->length - 1 - index;
    Chunk *chunk = deque->ends[from];
    for (; distance >= chunk->count; chunk = chunk->beside[list_opposite(from)])
        distance -= chunk->count;
    index = from == LIST_LEFT ? distance : chunk->count - 1 - distance;
    return (DequePlace){chunk, index, chunk_seek(chunk, index)};
}

/* `growth` is by how many bytes the window changes. */
static bool put_within(Deque *deque, DequePlace place, bool replaces, const PackValue *value,
                       ptrdiff_t growth) {
    Chunk *chunk = place.chunk;
    if (growth > (ptrdiff_t)(chunk->capacity - chunk->end)) {
        chunk = refit(deque, chunk, (size_t)growth);
        if (!chunk) return false;
        place.cursor = chunk_seek(chunk, place.index);
    }
    pack_splice(place.cursor, pack_skip(place.cursor, replaces), chunk->bytes + chunk->end, value,
                1);
    chunk->end = (uint32_t)(chunk->end + growth);
    chunk->count += !replaces;
    if (growth < 0 && window_bytes(chunk) < chunk->capacity / 2) tighten(deque, chunk);
    return true;
}

/* Moves the elements from the place on into a chunk of their own, which it returns. */
static Chunk *split(Deque *deque, DequePlace place) {
    if (place.index == 0) return place.chunk;
    size_t moved = place.chunk->count - place.index;
    Chunk *right = chunk_copy_from(deque, place.chunk, place.cursor, moved, 0);
    if (!right) return NULL;
    chunk_cut(place.chunk, LIST_RIGHT, place.cursor, moved);
    link_between(deque, place.chunk, right, place.chunk->beside[LIST_RIGHT]);
    tighten(deque, place.chunk);
    return right;
}

static bool put_apart(Deque *deque, DequePlace place, bool replaces, const PackValue *value) {
    Chunk *own = chunk_new(deque, PACK_EMPTY_BYTES + pack_size(value));
    Chunk *right = own ? split(deque, place) : NULL;
    if (!right) {
        chunk_free(deque, own);
        return false;
    }
    chunk_reset(own, LIST_RIGHT);
    chunk_push(own, LIST_RIGHT, value);
    link_between(deque, right->beside[LIST_LEFT], own, right);
    if (replaces) chunk_cut(right, LIST_LEFT, chunk_seek(right, 1), 1);
    if (right->count == 0)
        retire(deque, right);
    else
        merge(deque, right, LIST_RIGHT);
    /* What the split left over joins its outer neighbours, or chunks would only get smaller. */
    if (own->beside[LIST_LEFT]) merge(deque, own->beside[LIST_LEFT], LIST_LEFT);
    merge(deque, merge(deque, own, LIST_LEFT), LIST_RIGHT);
    return true;
}

bool deque_put(Deque *deque, size_t index, bool replaces, const PackValue *value) {
    DequePlace place = deque_locate(deque, index);
    ptrdiff_t growth = (ptrdiff_t)pack_size(value) -
                       (pack_skip(place.cursor, replaces).joint - place.cursor.joint);
    bool fits = within_limits((size_t)place.chunk->count + !replaces,
                              window_bytes(place.chunk) + (size_t)growth);
    bool done = fits ? put_within(deque, place, replaces, value, growth)
                     : put_apart(deque, place, replaces, value);
    deque->length += done && !replaces;
    return done;
}

size_t deque_remove_equal(Deque *deque, ListEnd from, const PackValue *unwanted, size_t limit) {
    size_t removed = 0;
    for (Chunk *chunk = deque->ends[from], *next; chunk && removed < limit; chunk = next) {
        next = chunk->beside[list_opposite(from)];
        PackRemoval removal =
            pack_remove_equal(chunk->bytes + chunk->start, chunk->bytes + chunk->end, unwanted,
                              limit - removed, from == LIST_RIGHT);
        removed += removal.elements;
        chunk->count -= (uint32_t)removal.elements;
        chunk->end -= (uint32_t)removal.bytes;
        if (chunk->count == 0)
            retire(deque, chunk);
        else if (removal.elements && window_bytes(chunk) < chunk->capacity / 2)
            tighten(deque, merge(deque, chunk, from));
    }
    deque->length -= removed;
    return removed;
}

/* The box. */

static size_t box_length(const Box *box) {
    return ((const Deque *)box)->length;
}

static size_t box_bytes(const Box *box) {
    return sizeof(Deque) + ((const Deque *)box)->chunk_bytes;
}

static void box_free(Box *box) {
    Deque *deque = (Deque *)box;
    for (Chunk *chunk = deque->ends[LIST_LEFT], *next; chunk; chunk = next) {
        next = chunk->beside[LIST_RIGHT];
        chunk_free(deque, chunk);
    }
    chunk_free(deque, deque->spare);
    memory_free(deque);
}

static Box *box_copy(const Box *box) {
    const Deque *source = (const Deque *)box;
    Deque *deque = deque_new();
    for (const Chunk *chunk = source->ends[LIST_LEFT]; chunk; chunk = chunk->beside[LIST_RIGHT]) {
        Chunk *copy = chunk_copy(deque, chunk, 0);
        if (!copy) {
            box_free(&deque->box);
            return NULL;
        }
        link_between(deque, deque->ends[LIST_RIGHT], copy, NULL);
    }
    deque->length = source->length;
    return &deque->box;
}

/* The deque keeps the place itself, since finding a chunk by its number takes a walk. */
static uint64_t box_compact(Box *box, uint64_t cursor) {
    enum { CHUNKS_PER_STEP = 32 };
    Deque *deque = (Deque *)box;
    Chunk *chunk = cursor ? deque->compact_next : deque->ends[LIST_LEFT];
    for (unsigned i = 0; chunk && i < CHUNKS_PER_STEP; i++) {
        chunk = heap_compact(chunk, sizeof(Chunk) + chunk->capacity);
        link_between(deque, chunk->beside[LIST_LEFT], chunk, chunk->beside[LIST_RIGHT]);
        chunk = chunk->beside[LIST_RIGHT];
    }
    deque->compact_next = chunk;
    return chunk != NULL;
}

Deque *deque_new(void) {
    static const BoxClass class = {.encoding = "quicklist",
                                   .length = box_length,
                                   .bytes = box_bytes,
                                   .copy = box_copy,
                                   .free = box_free,
                                   .compact = box_compact};
    Deque *deque = memory_zalloc(sizeof *deque);
    deque->box.class = &class;
    return deque;
}
