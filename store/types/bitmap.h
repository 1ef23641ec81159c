/* A string seen as bits. Bit 0 is the highest bit of the first byte. Nothing here allocates. */
#pragma once

#include "store/slice.h"

#include <stdint.h>

/* The bits from `first` to `last`, both included, must lie within the string. */
uint64_t bitmap_count(const char *bytes, uint64_t first, uint64_t last);
/* Likewise. The position of the first that equals `bit`; last + 1 if none does. */
uint64_t bitmap_find(const char *bytes, uint64_t first, uint64_t last, bool bit);

/* A field of 1 to 64 bits, highest first. Bits past the end read as zero. */
uint64_t bitmap_get(Slice bytes, uint64_t offset, unsigned width);
/* Stores the low `width` bits of `value`. The field must lie within the string. */
void bitmap_set(char *bytes, uint64_t offset, unsigned width, uint64_t value);

/* How long a string must be to hold the field. */
static inline size_t bitmap_bytes_for(uint64_t offset, unsigned width) {
    return (offset + width + 7) / 8;
}

typedef enum BitOperation { BIT_AND, BIT_OR, BIT_XOR, BIT_NOT } BitOperation;

/* Combines `operand`, padded with zeros to `len`, into `result`. BIT_NOT overwrites `result` with
 * the operand's inverse, and needs one of that length. */
void bitmap_combine(char *result, size_t len, BitOperation operation, Slice operand);
