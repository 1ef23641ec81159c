/* Compares eight 16-bit fingerprints, or sixteen one-byte tags, at once: SSE2, NEON, or plain C
 * with -DDUO_NO_SIMD and on other machines. Results are masks with a bit per lane. */
#pragma once

#include <stdint.h>

typedef uint16_t Lanes __attribute__((vector_size(16), may_alias));

/* From a 16-byte aligned address. A macro, so that it inherits its caller's UNLOCKED_READ. */
#define MATCH_LOAD(fingerprints) (*(const Lanes *)(fingerprints))

enum { MATCH_TAGS = 16 };
typedef uint8_t Tags __attribute__((vector_size(MATCH_TAGS), may_alias, aligned(1)));

/* Likewise, from any address. */
#define MATCH_LOAD_TAGS(tags) (*(const Tags *)(tags))

static inline Lanes match_needle(uint16_t print) {
    return (Lanes){print, print, print, print, print, print, print, print};
}

/* Two lanes of `low`, then six of `high`. */
static inline Lanes match_needle_2_6(uint16_t low, uint16_t high) {
    Lanes is_low = {UINT16_MAX, UINT16_MAX};
    return (match_needle(low) & is_low) | (match_needle(high) & ~is_low);
}

#if defined(__SSE2__) && !defined(DUO_NO_SIMD)
#include <emmintrin.h>

static inline unsigned match_16(Lanes low, Lanes low_needle, Lanes high, Lanes high_needle) {
    __m128i equal = _mm_packs_epi16((__m128i)(low == low_needle), (__m128i)(high == high_needle));
    return (unsigned)_mm_movemask_epi8(equal);
}

static inline unsigned match_8(Lanes lanes, Lanes needle) {
    return match_16(lanes, needle, lanes, needle) & UINT8_MAX;
}

static inline unsigned match_tags(Tags tags, uint8_t tag) {
    return (unsigned)_mm_movemask_epi8((__m128i)(tags == tag));
}
#else
#if defined(__aarch64__) && !defined(DUO_NO_SIMD)
#include <arm_neon.h>

static inline unsigned match_8(Lanes lanes, Lanes needle) {
    Lanes bits = {1, 2, 4, 8, 16, 32, 64, 128};
    return vaddvq_u16((uint16x8_t)((Lanes)(lanes == needle) & bits));
}

static inline unsigned match_tags(Tags tags, uint8_t tag) {
    Tags bits = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    uint8x16_t equal = (uint8x16_t)((Tags)(tags == tag) & bits);
    return vaddv_u8(vget_low_u8(equal)) | (unsigned)vaddv_u8(vget_high_u8(equal)) << 8;
}
#else
static inline unsigned match_8(Lanes lanes, Lanes needle) {
    unsigned mask = 0;
    for (int lane = 0; lane < 8; lane++) mask |= (unsigned)(lanes[lane] == needle[lane]) << lane;
    return mask;
}

static inline unsigned match_tags(Tags tags, uint8_t tag) {
    unsigned mask = 0;
    for (int lane = 0; lane < MATCH_TAGS; lane++) mask |= (unsigned)(tags[lane] == tag) << lane;
    return mask;
}
#endif

static inline unsigned match_16(Lanes low, Lanes low_needle, Lanes high, Lanes high_needle) {
    return match_8(low, low_needle) | match_8(high, high_needle) << 8;
}
#endif
