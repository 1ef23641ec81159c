#include "store/types/packed.h"

static uint8_t *bytes_of(Item *item) {
    return (uint8_t *)item_bytes(item);
}

static void set_count(Item *item, size_t count) {
    uint16_t narrow = (uint16_t)count;
    memcpy(bytes_of(item), &narrow, sizeof narrow);
}

PackCursor packed_seek(const Item *item, size_t index) {
    size_t count = packed_count(item);
    if (index <= count / 2) return pack_skip(packed_front(item), (ptrdiff_t)index);
    return pack_skip(packed_back(item), -(ptrdiff_t)(count - index));
}

bool packed_has_room(const Item *item, const PackValue *values, size_t count) {
    size_t bytes = item ? item_value(item).len : 0;
    return packed_count(item) + count <= PACKED_COUNT_MAX &&
           bytes + pack_sizes(values, count) <= PACKED_BYTES_MAX;
}

bool packed_append(Entry *entry, ValueType type, const PackValue *values, size_t count) {
    if (entry->item) return packed_splice(entry, packed_back(entry->item), 0, values, count);
    size_t bytes = PACKED_HEADER_BYTES + PACK_EMPTY_BYTES + pack_sizes(values, count);
    if (!value_set(entry, type, (Slice){NULL, bytes})) return false;
    set_count(entry->item, count);
    PackCursor cursor = packed_front(entry->item);
    for (size_t i = 0; i < count; i++) pack_write(&cursor, &values[i]);
    pack_join(cursor, PACK_TAG_END);
    return true;
}

/* Brings the item in line with a pack that has been changed in place. */
static void settle(Entry *entry, size_t count, size_t bytes) {
    set_count(entry->item, count);
    if (count == 0)
        value_delete(entry);
    else if (bytes < item_value(entry->item).len)
        value_resize(entry, bytes);
}

bool packed_splice(Entry *entry, PackCursor at, size_t removed, const PackValue *values,
                   size_t count) {
    PackCursor to = pack_skip(at, (ptrdiff_t)removed);
    size_t at_offset = (size_t)(at.joint - bytes_of(entry->item));
    size_t removed_bytes = (size_t)(to.joint - at.joint);
    size_t old_bytes = item_value(entry->item).len;
    size_t new_bytes = old_bytes - removed_bytes + pack_sizes(values, count);
    if (new_bytes > old_bytes && !value_resize(entry, new_bytes)) return false;

    at.joint = bytes_of(entry->item) + at_offset;
    to.joint = at.joint + removed_bytes;
    pack_splice(at, to, bytes_of(entry->item) + old_bytes, values, count);
    settle(entry, packed_count(entry->item) - removed + count, new_bytes);
    return true;
}

void packed_remove(Entry *entry, PackCursor at, size_t count) {
    packed_splice(entry, at, count, NULL, 0);
}

size_t packed_remove_equal(Entry *entry, const PackValue *unwanted, size_t limit, bool from_back) {
    Item *item = entry->item;
    size_t bytes = item_value(item).len;
    PackRemoval removal = pack_remove_equal(packed_front(item).joint, bytes_of(item) + bytes,
                                            unwanted, limit, from_back);
    settle(entry, packed_count(item) - removal.elements, bytes - removal.bytes);
    return removal.elements;
}
