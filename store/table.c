/* Lookups, and every change to a table's shape. Walks are in table_walk.c. */
#include "store/table.h"

#include "store/directory.h"
#include "store/hashing.h"
#include "store/memory.h"

enum {
    SHRINK_BELOW_PERCENT = 45, /* of the keys at which the segment would grow */
    MERGE_BELOW_PERCENT = 75,  /* of the largest segment, so that a merge is not undone at once */
};

Item *table_find(const Table *table, uint64_t hash, Slice key) {
    backend_counters.lookups++;
    uintptr_t word = directory_word(table, hashing_position(hash));
    if (!word) return NULL;
    const Ref *ref = LOOK_UP(word, find, hash, key);
    if (!ref && table->stashed) ref = segment_find_stashed(word_segment(word), hash, key);
    if (!ref) return NULL;
    backend_counters.hits++;
    return ref_item(ref);
}

static void install(Table *table, uint32_t position, Segment *segment) {
    directory_point(table, position, segment);
    table->segments++;
    table->slots += segment->capacity;
    table->bytes += segment->bytes;
    table->stashed += segment->stashed;
    /* An expiry walk that has passed the segment's start must still learn of its keys. */
    if (segment->earliest_expiry < table->earliest_expiry)
        table->earliest_expiry = segment->earliest_expiry;
}

/* Frees the segment and leaves its items in `list`; the directory is stale until `build`. */
static void dissolve(Table *table, Segment *segment, ItemList *list) {
    item_list_add_segment(list, segment);
    table->segments--;
    table->slots -= segment->capacity;
    table->bytes -= segment->bytes;
    table->stashed -= segment->stashed;
    table->unconverted -= segment->backend != table->backend;
    segment_free(segment);
}

typedef struct Hashed {
    Item *item;
    uint64_t hash;
} Hashed;

/* Moves the keys of the lower half-span to the front, and returns how many they are. */
static size_t partition(Hashed *keys, size_t count, uint32_t upper_bit) {
    size_t lower = 0;
    for (size_t i = 0; i < count; i++) {
        Hashed key = keys[i];
        keys[i] = keys[lower];
        keys[lower] = key;
        lower += !(hashing_position(key.hash) & upper_bit);
    }
    return lower;
}

/* The directory stays smaller than the table, or colliding hashes would deepen it without end. */
static bool may_split(const Table *table, unsigned depth) {
    enum { KEYS_PER_WORD_MIN = 4 };
    return depth < DIRECTORY_DEPTH_MAX && (size_t)KEYS_PER_WORD_MIN << depth <= table->count;
}

/* Gives the span around `position` a segment of at least `min_bytes`, or several if the keys
 * need more than the largest. */
static void build(Table *table, uint32_t position, unsigned depth, Hashed *keys, size_t count,
                  size_t min_bytes) {
    size_t bytes = segment_bytes_for(table->backend, count);
    if (bytes < min_bytes) bytes = min_bytes;
    /* Slightly too many keys for the largest segment still fit it better than two halves. */
    bool too_large = min_bytes > SEGMENT_BYTES_MAX || bytes > SEGMENT_BYTES_MAX * 9 / 8;
    if (too_large && may_split(table, depth)) {
        uint32_t upper_bit = (uint32_t)depth_span(depth + 1);
        size_t lower = partition(keys, count, upper_bit);
        build(table, position & ~upper_bit, depth + 1, keys, lower, 0);
        build(table, position | upper_bit, depth + 1, keys + lower, count - lower, 0);
        return;
    }
    Segment *segment = segment_new(table->backend, bytes, depth);
    for (size_t i = 0; i < count; i++) {
        segment_add(segment, keys[i].hash, keys[i].item, false);
        segment_note_expiry(segment, item_expiry(keys[i].item));
    }
    install(table, position, segment);
}

/* Rebuilds the segment at `position`, together with `buddy` if there is one. */
static void rebuild(Table *table, uint32_t position, Segment *buddy, size_t min_bytes) {
    Segment *segment = directory_segment(table, position);
    unsigned depth = segment->depth - (buddy != NULL);
    ItemList list;
    item_list_init(&list);
    dissolve(table, segment, &list);
    if (buddy) dissolve(table, buddy, &list);

    Hashed room[SEGMENT_SLOTS_MAX];
    Hashed *keys = list.count <= SEGMENT_SLOTS_MAX ? room : memory_alloc(list.count * sizeof *keys);
    for (size_t i = 0; i < list.count; i++) {
        Item *item = item_list_read(&list, i);
        keys[i] = (Hashed){item, hashing_key(item_key(item))};
    }
    build(table, position, depth, keys, list.count, min_bytes);
    if (keys != room) memory_free(keys);
    item_list_free(&list);
}

static bool add(Table *table, uint64_t hash, Item *item, bool may_refuse) {
    Segment *segment = directory_segment(table, hashing_position(hash));
    uint32_t stashed = segment->stashed;
    may_refuse &= segment->bytes < SEGMENT_BYTES_MAX || may_split(table, segment->depth);
    if (!segment_add(segment, hash, item, may_refuse)) return false;
    table->stashed += segment->stashed - stashed;
    table->count++;
    return true;
}

void table_insert(Table *table, uint64_t hash, Item *item) {
    if (!table->segments) build(table, 0, 0, NULL, 0, 0);
    if (add(table, hash, item, true)) return;
    uint32_t position = hashing_position(hash);
    rebuild(table, position, NULL, directory_segment(table, position)->bytes + 2 * CACHE_LINE);
    add(table, hash, item, false);
}

void table_replace(Table *table, uint64_t hash, const Item *old, Item *item) {
    ref_set(segment_locate(directory_segment(table, hashing_position(hash)), hash, old), item);
}

/* The other half of the segment's parent span, if it is one segment and both fit in one. */
static Segment *mergeable_buddy(const Table *table, uint32_t position, const Segment *segment) {
    if (segment->depth == 0) return NULL;
    Segment *buddy = directory_segment(table, position ^ (uint32_t)depth_span(segment->depth));
    size_t bytes = segment_bytes_for(table->backend, (size_t)segment->count + buddy->count);
    bool fits = bytes * 100 < (size_t)SEGMENT_BYTES_MAX * MERGE_BELOW_PERCENT;
    return buddy->depth == segment->depth && fits ? buddy : NULL;
}

static void shrink(Table *table, uint32_t position) {
    Segment *segment = directory_segment(table, position);
    Segment *buddy = mergeable_buddy(table, position, segment);
    if (!buddy && segment_bytes_for(table->backend, segment->count) * 4 > segment->bytes * 3UL)
        return;
    do {
        rebuild(table, position, buddy, 0);
        buddy = mergeable_buddy(table, position, directory_segment(table, position));
    } while (buddy);
}

void table_remove(Table *table, uint64_t hash, const Item *item) {
    Segment *segment = directory_segment(table, hashing_position(hash));
    uint32_t stashed = segment->stashed;
    segment_remove(segment, segment_locate(segment, hash, item));
    table->stashed -= stashed - segment->stashed;
    table->count--;
    if (segment->count * 100UL < (size_t)segment->grow_at * SHRINK_BELOW_PERCENT)
        shrink(table, hashing_position(hash));
}

void table_destroy(Table *table) {
    for (uint64_t position = 0; table->segments;) {
        Segment *segment = directory_segment(table, (uint32_t)position);
        position += depth_span(segment->depth);
        ItemList list;
        item_list_init(&list);
        dissolve(table, segment, &list);
        for (size_t i = 0; i < list.count; i++) item_free(item_list_read(&list, i));
        item_list_free(&list);
    }
    directory_free(table);
    *table = (Table){.backend = table->backend};
}

void table_set_backend(Table *table, BackendId backend) {
    table->backend = backend;
    table->unconverted = 0;
    for (uint64_t position = 0; table->segments && position < depth_span(0);) {
        const Segment *segment = directory_segment(table, (uint32_t)position);
        table->unconverted += segment->backend != backend;
        position += depth_span(segment->depth);
    }
}

uint32_t table_convert_segment(Table *table, uint32_t cursor) {
    const Segment *segment = directory_segment(table, cursor);
    if (!segment) return 0;
    uint32_t next = (uint32_t)span_end(cursor, segment->depth);
    if (segment->backend != table->backend) rebuild(table, cursor, NULL, 0);
    return next;
}
