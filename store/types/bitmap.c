/* Long runs go a word at a time. Words are read with memcpy, since a value is not aligned. */
#include "store/types/bitmap.h"

enum { WORD_BYTES = sizeof(uint64_t) };

static inline uint64_t load_word(const char *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* Masks for the byte that holds bit `position`. */
static uint8_t bits_before(uint64_t position) {
    return (uint8_t) ~(UINT8_MAX >> position % 8);
}

static uint8_t bits_after(uint64_t position) {
    return INT8_MAX >> position % 8;
}

__attribute__((always_inline)) static inline uint64_t count_ones(const char *bytes, size_t len) {
    uint64_t count = 0;
    size_t i = 0;
    for (; i + WORD_BYTES <= len; i += WORD_BYTES)
        count += (uint64_t)__builtin_popcountll(load_word(bytes + i));
    for (; i < len; i++) count += (uint64_t)__builtin_popcount((uint8_t)bytes[i]);
    return count;
}

#ifdef __x86_64__
/* A portable x86 build may not assume the instruction, so it is chosen at run time. */
__attribute__((target("popcnt"))) static uint64_t count_with_popcnt(const char *bytes, size_t len) {
    return count_ones(bytes, len);
}
#endif

static uint64_t count_bytes(const char *bytes, size_t len) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("popcnt")) return count_with_popcnt(bytes, len);
#endif
    return count_ones(bytes, len);
}

uint64_t bitmap_count(const char *bytes, uint64_t first, uint64_t last) {
    int outside = __builtin_popcount((uint8_t)bytes[first / 8] & bits_before(first)) +
                  __builtin_popcount((uint8_t)bytes[last / 8] & bits_after(last));
    return count_bytes(bytes + first / 8, last / 8 - first / 8 + 1) - (uint64_t)outside;
}

uint64_t bitmap_find(const char *bytes, uint64_t first, uint64_t last, bool bit) {
    uint64_t unwanted = bit ? 0 : UINT64_MAX;
    size_t at = first / 8, end = last / 8 + 1;
    uint8_t found = (uint8_t)((uint8_t)bytes[at] ^ unwanted) & ~bits_before(first);
    while (!found) {
        at++;
        while (at + WORD_BYTES <= end && load_word(bytes + at) == unwanted) at += WORD_BYTES;
        if (at == end) return last + 1;
        found = (uint8_t)((uint8_t)bytes[at] ^ unwanted);
    }
    uint64_t position = at * 8 + (uint64_t)__builtin_clz((unsigned)found << 24);
    return position <= last ? position : last + 1;
}

/* A field touches up to nine bytes. These are read as one number, in which the field has so many
 * bits below it. */
typedef unsigned __int128 Window;

static unsigned bits_below(uint64_t offset, unsigned width) {
    return (unsigned)(bitmap_bytes_for(offset, width) * 8 - offset - width);
}

static Window load_window(Slice bytes, uint64_t offset, unsigned width) {
    Window window = 0;
    for (size_t i = offset / 8; i < bitmap_bytes_for(offset, width); i++)
        window = window << 8 | (i < bytes.len ? (uint8_t)bytes.data[i] : 0);
    return window;
}

static uint64_t low_bits(unsigned width) {
    return UINT64_MAX >> (64 - width);
}

uint64_t bitmap_get(Slice bytes, uint64_t offset, unsigned width) {
    return (uint64_t)(load_window(bytes, offset, width) >> bits_below(offset, width)) &
           low_bits(width);
}

void bitmap_set(char *bytes, uint64_t offset, unsigned width, uint64_t value) {
    size_t end = bitmap_bytes_for(offset, width);
    unsigned shift = bits_below(offset, width);
    Window mask = (Window)low_bits(width) << shift;
    Window window = load_window((Slice){bytes, end}, offset, width);
    window = (window & ~mask) | ((Window)value << shift & mask);
    for (size_t i = end; i > offset / 8; window >>= 8) bytes[--i] = (char)window;
}

/* The compiler turns this into whatever vector registers every machine of the kind has. */
typedef uint64_t Block __attribute__((vector_size(16)));

/* Combines up to a block's bytes. */
static inline void combine_block(char *result, BitOperation operation, const char *operand,
                                 size_t len) {
    Block left = {0}, right = {0};
    memcpy(&left, result, len);
    memcpy(&right, operand, len);
    switch (operation) {
    case BIT_AND: left &= right; break;
    case BIT_OR: left |= right; break;
    case BIT_XOR: left ^= right; break;
    case BIT_NOT: left = ~right; break;
    }
    memcpy(result, &left, len);
}

void bitmap_combine(char *result, size_t len, BitOperation operation, Slice operand) {
    size_t i = 0;
    for (; i + sizeof(Block) <= operand.len; i += sizeof(Block))
        combine_block(result + i, operation, operand.data + i, sizeof(Block));
    combine_block(result + i, operation, operand.data + i, operand.len - i);
    if (operation == BIT_AND) memset(result + operand.len, 0, len - operand.len);
}
