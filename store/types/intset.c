#include "store/types/intset.h"

enum { WIDTH_AT = PACKED_HEADER_BYTES, HEADER_BYTES = WIDTH_AT + 1 };

static size_t width_of(const Item *item) {
    return (uint8_t)item_value(item).data[WIDTH_AT];
}

static uint8_t *integers_of(const Item *item) {
    return (uint8_t *)item_value(item).data + HEADER_BYTES;
}

size_t intset_length(const Item *item) {
    return (item_value(item).len - HEADER_BYTES) / width_of(item);
}

int64_t intset_at(const Item *item, size_t index) {
    return pack_load_signed(integers_of(item) + index * width_of(item), width_of(item));
}

bool intset_find(const Item *item, int64_t integer, size_t *index) {
    size_t length = intset_length(item), low = 0;
    for (size_t high = length; low < high;) {
        size_t middle = (low + high) / 2;
        if (intset_at(item, middle) < integer)
            low = middle + 1;
        else
            high = middle;
    }
    *index = low;
    return low < length && intset_at(item, low) == integer;
}

/* Goes from the back, so that no integer is overwritten before it is read. */
static void widen(Item *item, size_t length, size_t width) {
    while (length--) {
        int64_t integer = intset_at(item, length);
        memcpy(integers_of(item) + length * width, &integer, width);
    }
    item_bytes(item)[WIDTH_AT] = (char)width;
}

bool intset_insert(Entry *entry, size_t index, int64_t integer) {
    size_t length = 0, width = pack_integer(integer).tag;
    if (entry->item) {
        length = intset_length(entry->item);
        if (width < width_of(entry->item)) width = width_of(entry->item);
        if (!value_resize(entry, HEADER_BYTES + (length + 1) * width)) return false;
    } else {
        if (!value_set(entry, TYPE_SET, (Slice){NULL, HEADER_BYTES + width})) return false;
        memset(item_bytes(entry->item), 0, HEADER_BYTES);
    }
    if (width > width_of(entry->item)) widen(entry->item, length, width);
    uint8_t *place = integers_of(entry->item) + index * width;
    memmove(place + width, place, (length - index) * width);
    memcpy(place, &integer, width);
    return true;
}

void intset_remove(Entry *entry, size_t index) {
    size_t remaining = intset_length(entry->item) - 1, width = width_of(entry->item);
    uint8_t *place = integers_of(entry->item) + index * width;
    memmove(place, place + width, (remaining - index) * width);
    if (remaining)
        value_resize(entry, HEADER_BYTES + remaining * width);
    else
        value_delete(entry);
}
