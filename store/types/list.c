#include "store/types/list.h"

#include "store/types/limits.h"
#include "store/types/packed.h"

/* Well below LIST_PACKED_BYTES_MAX, so that a list does not change form back and forth. */
enum { REPACK_LENGTH_MAX = 8, REPACK_BYTES_MAX = 256 };

static Deque *deque_of(const Item *item) {
    return item ? (Deque *)item_box(item) : NULL;
}

size_t list_length(const Item *item) {
    const Deque *deque = deque_of(item);
    return deque ? deque->length : packed_count(item);
}

ListShape list_shape(const Item *item) {
    if (!item->boxed) return (ListShape){1, item_value(item).len - PACKED_HEADER_BYTES};
    ListShape shape = {0};
    for (const Chunk *chunk = deque_of(item)->ends[LIST_LEFT]; chunk;
         chunk = chunk->beside[LIST_RIGHT]) {
        shape.packs++;
        shape.bytes += chunk->end - chunk->start;
    }
    return shape;
}

ListWalk list_walk_at(const Item *item, size_t index, ListEnd towards) {
    ListWalk walk = {.towards = towards};
    if (item->boxed) {
        DequePlace place = deque_locate(deque_of(item), index);
        walk.chunk = place.chunk;
        walk.cursor = place.cursor;
    } else {
        walk.cursor = packed_seek(item, index);
    }
    if (towards == LIST_LEFT) walk.cursor = pack_skip(walk.cursor, 1);
    return walk;
}

ListWalk list_walk_from(const Item *item, ListEnd end) {
    ListWalk walk = {.towards = list_opposite(end)};
    if (item->boxed) {
        walk.chunk = deque_of(item)->ends[end];
        walk.cursor = chunk_edge(walk.chunk, end);
    } else {
        walk.cursor = end == LIST_LEFT ? packed_front(item) : packed_back(item);
    }
    return walk;
}

/* Changes of form. */

static bool stays_packed(const Item *item, size_t length, const PackValue *added) {
    size_t bytes = (item ? item_value(item).len : 0) + pack_size(added);
    return length <= type_limits.list_chunk_entries && bytes <= LIST_PACKED_BYTES_MAX;
}

static bool put_in_deque(Deque *deque, size_t index, bool replaces, const PackValue *value) {
    if (index == deque->length) return deque_push(deque, LIST_RIGHT, value);
    if (index == 0 && !replaces) return deque_push(deque, LIST_LEFT, value);
    return deque_put(deque, index, replaces, value);
}

static bool copy_into(Deque *deque, const Item *item) {
    PackValue value;
    for (PackCursor cursor = packed_front(item); pack_next(&cursor, &value);)
        if (!deque_push(deque, LIST_RIGHT, &value)) return false;
    return true;
}

static bool box_and_put(Entry *entry, size_t index, bool replaces, const PackValue *value) {
    Deque *deque = deque_new();
    if ((!entry->item || copy_into(deque, entry->item)) &&
        put_in_deque(deque, index, replaces, value) && value_set_box(entry, TYPE_LIST, &deque->box))
        return true;
    deque->box.class->free(&deque->box);
    return false;
}

/* After a deque has lost elements: deletes the key, or packs what little is left. */
static void settle(Entry *entry) {
    size_t length = list_length(entry->item);
    if (length == 0) value_delete(entry);
    if (length == 0 || length > REPACK_LENGTH_MAX || length > type_limits.list_chunk_entries / 2)
        return;
    PackValue values[REPACK_LENGTH_MAX] = {0};
    ListWalk walk = list_walk_from(entry->item, LIST_LEFT);
    for (size_t i = 0; i < length; i++) list_next_value(&walk, &values[i]);
    Entry draft = {0};
    if (pack_sizes(values, length) <= REPACK_BYTES_MAX &&
        packed_append(&draft, TYPE_LIST, values, length))
        draft_commit(&draft, entry, entry_expiry(entry));
}

/* Changes. */

static bool put(Entry *entry, size_t index, bool replaces, Slice element) {
    PackValue value = pack_value(element);
    const Item *item = entry->item;
    if (deque_of(item)) return put_in_deque(deque_of(item), index, replaces, &value);
    if (!stays_packed(item, packed_count(item) + !replaces, &value))
        return box_and_put(entry, index, replaces, &value);
    if (!item) return packed_append(entry, TYPE_LIST, &value, 1);
    return packed_splice(entry, packed_seek(item, index), replaces, &value, 1);
}

bool list_push(Entry *entry, ListEnd end, Slice element) {
    return put(entry, end == LIST_LEFT ? 0 : list_length(entry->item), false, element);
}

bool list_insert(Entry *entry, size_t index, Slice element) {
    return put(entry, index, false, element);
}

bool list_set(Entry *entry, size_t index, Slice element) {
    return put(entry, index, true, element);
}

void list_drop(Entry *entry, ListEnd end, size_t count) {
    if (count == 0) return;
    size_t kept = list_length(entry->item) - count;
    if (kept == 0) {
        value_delete(entry);
    } else if (entry->item->boxed) {
        deque_drop(deque_of(entry->item), end, count);
        settle(entry);
    } else {
        packed_remove(entry, packed_seek(entry->item, end == LIST_LEFT ? 0 : kept), count);
    }
}

size_t list_remove_equal(Entry *entry, ListEnd from, Slice element, size_t limit) {
    PackValue value = pack_value(element);
    if (!entry->item->boxed) return packed_remove_equal(entry, &value, limit, from == LIST_RIGHT);
    size_t removed = deque_remove_equal(deque_of(entry->item), from, &value, limit);
    if (removed) settle(entry);
    return removed;
}
