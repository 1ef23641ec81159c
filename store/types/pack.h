/* A pack is a compact sequence of byte strings that can be walked in both directions.
 *
 * Each element has a one-byte *tag*, which gives its kind and size, and a payload. Tags are not
 * stored as they are: between two payloads lies a *joint*, the XOR of their tags. A walker knows
 * the tag on one side of a joint and so learns the other, which makes one byte an element enough
 * for both directions. The tag beyond either end is 0, so an empty pack is one zero byte.
 *
 *     0^a | payload a | a^b | payload b | b^0
 *
 *     tag        payload
 *     1 to 8     an integer of so many bytes
 *     9, 10      length | string | length, the length in 2 or 4 bytes
 *     11 to 255  a string of tag - 11 bytes
 *
 * This module owns no memory and takes no lock. packed.h keeps a pack in an item. */
#pragma once

#include "store/slice.h"

#include <stdint.h>

enum {
    PACK_TAG_END = 0,
    PACK_TAG_INTEGER_MAX = 8,
    PACK_TAG_LONG = 9,
    PACK_TAG_HUGE = 10,
    PACK_TAG_SHORT = 11,
    PACK_EMPTY_BYTES = 1,
};

/* An element. A string borrows its bytes, from the caller or from the pack. */
typedef struct PackValue {
    uint8_t tag;
    union {
        int64_t integer;
        Slice string;
    };
} PackValue;

/* Room for an integer's digits. */
typedef struct PackText {
    char digits[24];
} PackText;

/* A place between two elements. Any change to the pack spoils it. */
typedef struct PackCursor {
    uint8_t *joint;
    uint8_t behind; /* the tag of the element before it */
} PackCursor;

PackValue pack_integer(int64_t integer);
/* Kept as it is, even if it spells a number. At most UINT32_MAX bytes. */
PackValue pack_string(Slice string);
/* An integer if `text` is the canonical spelling of one, or else a string. */
PackValue pack_value(Slice text);
Slice pack_spell(int64_t integer, PackText *room);

static inline bool pack_is_integer(const PackValue *value) {
    return value->tag <= PACK_TAG_INTEGER_MAX;
}

/* Undoes pack_value. */
static inline Slice pack_text(const PackValue *value, PackText *room) {
    return pack_is_integer(value) ? pack_spell(value->integer, room) : value->string;
}

static inline bool pack_equal(const PackValue *a, const PackValue *b) {
    if (a->tag != b->tag) return false;
    if (pack_is_integer(a)) return a->integer == b->integer;
    /* Names in one collection tend to share a prefix, so the last byte tells them apart best. */
    size_t len = a->string.len;
    return len == b->string.len && (!len || a->string.data[len - 1] == b->string.data[len - 1]) &&
           slice_equal(a->string, b->string);
}

/* The bytes of each of the two lengths around a long or huge string. */
static inline size_t pack_length_bytes(uint8_t tag) {
    return tag == PACK_TAG_LONG ? sizeof(uint16_t) : sizeof(uint32_t);
}

/* What the element adds to a pack: its payload and a joint. */
static inline size_t pack_size(const PackValue *value) {
    if (value->tag >= PACK_TAG_SHORT) return 1 + value->string.len;
    if (pack_is_integer(value)) return 1 + (size_t)value->tag;
    return 1 + value->string.len + 2 * pack_length_bytes(value->tag);
}

/* A little-endian number of 1 to 8 bytes. */
static inline uint64_t pack_load_unsigned(const uint8_t *at, size_t bytes) {
    uint64_t number = 0;
    while (bytes--) number = number << 8 | at[bytes];
    return number;
}

static inline int64_t pack_load_signed(const uint8_t *at, size_t bytes) {
    uint64_t sign = (uint64_t)1 << ((8 * bytes - 1) % 64);
    return (int64_t)((pack_load_unsigned(at, bytes) ^ sign) - sign);
}

/* Walking. */

static inline PackCursor pack_front(const void *start) {
    return (PackCursor){(uint8_t *)start, PACK_TAG_END};
}

/* `end` is one past the pack's last byte. */
static inline PackCursor pack_back(const void *end) {
    uint8_t *joint = (uint8_t *)end - 1;
    return (PackCursor){joint, *joint};
}

/* The tag of the element after the cursor. */
static inline uint8_t pack_ahead(PackCursor cursor) {
    return *cursor.joint ^ cursor.behind;
}

/* Reads the element after the cursor and steps over it; false at the end. */
static inline bool pack_next(PackCursor *cursor, PackValue *value) {
    uint8_t tag = pack_ahead(*cursor);
    if (tag == PACK_TAG_END) return false;
    const uint8_t *payload = cursor->joint + 1;
    value->tag = tag;
    if (tag >= PACK_TAG_SHORT) {
        value->string = (Slice){(const char *)payload, (size_t)tag - PACK_TAG_SHORT};
    } else if (tag <= PACK_TAG_INTEGER_MAX) {
        value->integer = pack_load_signed(payload, tag);
    } else {
        size_t bytes = pack_length_bytes(tag);
        value->string = (Slice){(const char *)payload + bytes, pack_load_unsigned(payload, bytes)};
    }
    *cursor = (PackCursor){cursor->joint + pack_size(value), tag};
    return true;
}

/* Reads the element before the cursor and steps over it; false at the start. */
bool pack_previous(PackCursor *cursor, PackValue *value);
/* Steps over `count` elements, which must be there; backwards if it is negative. */
PackCursor pack_skip(PackCursor cursor, ptrdiff_t count);
/* Compares every `stride`th element from the cursor on, and leaves the cursor before the match
 * or else at the end. */
bool pack_find(PackCursor *cursor, const PackValue *wanted, size_t stride);

/* Writing. The caller provides the room, and values must not borrow from it. */

/* Writes an element at the cursor and steps over it. The last write needs a pack_join. */
void pack_write(PackCursor *cursor, const PackValue *value);

/* Makes `ahead` the tag after the cursor; PACK_TAG_END ends the pack there. */
static inline void pack_join(PackCursor cursor, uint8_t ahead) {
    *cursor.joint = cursor.behind ^ ahead;
}

size_t pack_sizes(const PackValue *values, size_t count);
/* Replaces the elements between the cursors by `count` values, moving all from there to `end`. */
void pack_splice(PackCursor from, PackCursor to, const uint8_t *end, const PackValue *values,
                 size_t count);

typedef struct PackRemoval {
    size_t elements, bytes;
} PackRemoval;

/* Removes up to `limit` elements equal to `unwanted`, the first or else the last ones, in time
 * linear in the pack. The pack keeps its start. */
PackRemoval pack_remove_equal(uint8_t *start, const uint8_t *end, const PackValue *unwanted,
                              size_t limit, bool from_back);
