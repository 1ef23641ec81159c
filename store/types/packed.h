/* A small collection as a pack in its item's value bytes:
 *
 *     number of elements (2) | pack
 *
 * It is never empty: the first element creates the key, and removing the last deletes it. All
 * [shard], or on a draft. Every change may move the item, and spoils cursors and values read. */
#pragma once

#include "store/types/draft.h"
#include "store/types/pack.h"

/* Whatever the limits say, a collection beyond these is boxed. */
enum { PACKED_COUNT_MAX = UINT16_MAX, PACKED_BYTES_MAX = 1 << 30 };
enum { PACKED_HEADER_BYTES = sizeof(uint16_t) };

/* 0 for NULL. */
static inline size_t packed_count(const Item *item) {
    uint16_t count = 0;
    if (item) memcpy(&count, item_value(item).data, sizeof count);
    return count;
}

static inline PackCursor packed_front(const Item *item) {
    return pack_front(item_value(item).data + PACKED_HEADER_BYTES);
}

static inline PackCursor packed_back(const Item *item) {
    Slice value = item_value(item);
    return pack_back(value.data + value.len);
}

/* The place before element `index`, which may be the count; reached from the nearer end. */
PackCursor packed_seek(const Item *item, size_t index);

/* Whether `count` more values stay within the two maxima. The item may be NULL. */
bool packed_has_room(const Item *item, const PackValue *values, size_t count);

/* These two need packed_has_room, and values that do not borrow from the item. They answer false
 * when memory runs out, and then change nothing. */

/* Creates the key, as a `type`, if it is absent. */
bool packed_append(Entry *entry, ValueType type, const PackValue *values, size_t count);
/* Replaces the `removed` elements after the cursor by `count` values. */
bool packed_splice(Entry *entry, PackCursor at, size_t removed, const PackValue *values,
                   size_t count);

/* Removes `count` elements after the cursor. */
void packed_remove(Entry *entry, PackCursor at, size_t count);
/* As pack_remove_equal; returns how many it removed. */
size_t packed_remove_equal(Entry *entry, const PackValue *unwanted, size_t limit, bool from_back);
