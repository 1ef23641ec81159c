/* What the commands that work on part of a string share. The key's shard is locked. */
#pragma once

#include "server/call.h"

/* The longest string that the call may make: proto-max-bulk-len, except that a log which was
 * written under another limit must still replay. */
uint64_t string_len_max(const Call *call);
/* Pads the entry's string with zeros to at least `len` bytes, creating it if it is absent. False
 * after replying that memory ran out. */
bool string_pad(Call *call, Entry *entry, size_t len);

/* An absent key reads as the empty string. */
static inline Slice string_of(const Item *item) {
    return item ? item_value(item) : SLICE("");
}

/* Both ends included. As a client gives it, a negative index counts from the end. */
typedef struct StringRange {
    int64_t first, last;
} StringRange;

/* Brings the range within `len` units; false if nothing is left of it. */
bool string_range_clamp(StringRange *range, int64_t len);

/* Such a range is empty even where clamping would bring both ends to the first unit. */
static inline bool string_range_is_reversed(StringRange range) {
    return range.first < 0 && range.first > range.last;
}
