#include "store/types/pack.h"

enum { SHORT_BYTES_MAX = UINT8_MAX - PACK_TAG_SHORT, INTEGER_DIGITS_MAX = 19 };

PackValue pack_integer(int64_t integer) {
    int bits = 64 - __builtin_clrsbll(integer);
    return (PackValue){.tag = (uint8_t)((bits + 7) / 8), .integer = integer};
}

PackValue pack_string(Slice string) {
    PackValue value = {.tag = PACK_TAG_HUGE, .string = string};
    if (string.len <= SHORT_BYTES_MAX)
        value.tag = (uint8_t)(PACK_TAG_SHORT + string.len);
    else if (string.len <= UINT16_MAX)
        value.tag = PACK_TAG_LONG;
    return value;
}

PackValue pack_value(Slice text) {
    size_t at = text.len > 1 && text.data[0] == '-';
    bool negative = at;
    if (text.len == 0 || text.len - at > INTEGER_DIGITS_MAX) return pack_string(text);
    if (text.len > 1 && text.data[at] == '0') return pack_string(text);
    uint64_t sum = 0;
    for (; at < text.len && text.data[at] >= '0' && text.data[at] <= '9'; at++)
        sum = sum * 10 + (uint64_t)(text.data[at] - '0');
    if (at < text.len || sum - negative > INT64_MAX) return pack_string(text);
    return pack_integer((int64_t)(negative ? 0 - sum : sum));
}

Slice pack_spell(int64_t integer, PackText *room) {
    char *end = room->digits + sizeof room->digits, *start = end;
    uint64_t rest = integer < 0 ? 0 - (uint64_t)integer : (uint64_t)integer;
    do *--start = (char)('0' + rest % 10);
    while (rest /= 10);
    if (integer < 0) *--start = '-';
    return (Slice){start, (size_t)(end - start)};
}

static inline void step_back(PackCursor *cursor) {
    uint8_t tag = cursor->behind;
    size_t payload = tag >= PACK_TAG_SHORT ? tag - PACK_TAG_SHORT : tag;
    if (tag == PACK_TAG_LONG || tag == PACK_TAG_HUGE) {
        size_t bytes = pack_length_bytes(tag);
        payload = pack_load_unsigned(cursor->joint - bytes, bytes) + 2 * bytes;
    }
    cursor->joint -= 1 + payload;
    cursor->behind = *cursor->joint ^ tag;
}

bool pack_previous(PackCursor *cursor, PackValue *value) {
    if (cursor->behind == PACK_TAG_END) return false;
    step_back(cursor);
    PackCursor reader = *cursor;
    return pack_next(&reader, value);
}

PackCursor pack_skip(PackCursor cursor, ptrdiff_t count) {
    for (PackValue skipped; count > 0; count--) pack_next(&cursor, &skipped);
    for (; count < 0; count++) step_back(&cursor);
    return cursor;
}

bool pack_find(PackCursor *cursor, const PackValue *wanted, size_t stride) {
    PackCursor before = *cursor, after = before;
    PackValue value = {0};
    while (pack_next(&after, &value) && !pack_equal(&value, wanted)) {
        for (size_t i = 1; i < stride; i++) pack_next(&after, &value);
        before = after;
    }
    *cursor = before;
    return pack_ahead(before) != PACK_TAG_END;
}

static void store_number(uint8_t *at, uint64_t number, size_t bytes) {
    for (size_t i = 0; i < bytes; i++) at[i] = (uint8_t)(number >> 8 * i);
}

void pack_write(PackCursor *cursor, const PackValue *value) {
    pack_join(*cursor, value->tag);
    uint8_t *payload = cursor->joint + 1;
    if (pack_is_integer(value)) {
        store_number(payload, (uint64_t)value->integer, value->tag);
    } else {
        Slice string = value->string;
        size_t bytes = value->tag >= PACK_TAG_SHORT ? 0 : pack_length_bytes(value->tag);
        store_number(payload, string.len, bytes);
        if (string.len) memmove(payload + bytes, string.data, string.len);
        store_number(payload + bytes + string.len, string.len, bytes);
    }
    *cursor = (PackCursor){cursor->joint + pack_size(value), value->tag};
}

size_t pack_sizes(const PackValue *values, size_t count) {
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++) bytes += pack_size(&values[i]);
    return bytes;
}

void pack_splice(PackCursor from, PackCursor to, const uint8_t *end, const PackValue *values,
                 size_t count) {
    uint8_t ahead = pack_ahead(to);
    uint8_t *moved = from.joint + pack_sizes(values, count);
    if (moved != to.joint) memmove(moved, to.joint, (size_t)(end - to.joint));
    for (size_t i = 0; i < count; i++) pack_write(&from, &values[i]);
    pack_join(from, ahead);
}

/* The place before the `limit`th match from the back, or the front if there are fewer. */
static PackCursor before_last_matches(const uint8_t *end, const PackValue *wanted, size_t limit) {
    PackCursor cursor = pack_back(end);
    for (PackValue value; limit && pack_previous(&cursor, &value);)
        limit -= pack_equal(&value, wanted);
    return cursor;
}

PackRemoval pack_remove_equal(uint8_t *start, const uint8_t *end, const PackValue *unwanted,
                              size_t limit, bool from_back) {
    PackCursor reader = from_back ? before_last_matches(end, unwanted, limit) : pack_front(start);
    if (!pack_find(&reader, unwanted, 1)) return (PackRemoval){0};
    /* The writer trails the reader, so it overwrites only what has been read. */
    PackCursor writer = reader;
    size_t removed = 0;
    for (PackValue value; removed < limit && pack_next(&reader, &value);) {
        if (pack_equal(&value, unwanted))
            removed++;
        else
            pack_write(&writer, &value);
    }
    pack_splice(writer, reader, end, NULL, 0);
    return (PackRemoval){removed, (size_t)(reader.joint - writer.joint)};
}
