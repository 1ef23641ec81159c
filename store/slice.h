/* A borrowed run of bytes. The store and the protocol library share no header, so each declares
 * this type under the same guard. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#ifndef DUO_SLICE_DECLARED
#define DUO_SLICE_DECLARED
typedef struct Slice {
    const char *data;
    size_t len;
} Slice;
#endif

#define SLICE(literal) ((Slice){"" literal, sizeof(literal) - 1})

static inline Slice slice_of(const char *text) {
    return (Slice){text, strlen(text)};
}

static inline bool slice_equal(Slice a, Slice b) {
    if (a.len != b.len) return false;
    /* Most keys are this long, and two overlapping words beat a call to memcmp. */
    if (a.len >= 8 && a.len <= 16)
        return !memcmp(a.data, b.data, 8) && !memcmp(a.data + a.len - 8, b.data + a.len - 8, 8);
    return a.len == 0 || memcmp(a.data, b.data, a.len) == 0;
}

/* Byte order; a prefix sorts first. */
static inline int slice_compare(Slice a, Slice b) {
    size_t common = a.len < b.len ? a.len : b.len;
    int order = common ? memcmp(a.data, b.data, common) : 0;
    return order ? order : (a.len > b.len) - (a.len < b.len);
}
