/* CRC-64 with Jones's polynomial, reflected, sixteen bytes a step. tables[n] holds the effect of a
 * byte that n more bytes follow, so the lookups of one step do not wait for each other. */
#include "protocol/rdb.h"

enum { STEP_BYTES = 16 };
#define REFLECTED_POLYNOMIAL 0x95ac9329ac4bc9b5U

static uint64_t tables[STEP_BYTES][256];

static uint64_t add_byte(uint64_t crc, unsigned char byte) {
    return tables[0][(crc ^ byte) & 0xff] ^ crc >> 8;
}

__attribute__((constructor)) static void fill_tables(void) {
    for (unsigned byte = 0; byte < 256; byte++) {
        uint64_t crc = byte;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? REFLECTED_POLYNOMIAL : 0);
        tables[0][byte] = crc;
    }
    for (int n = 1; n < STEP_BYTES; n++)
        for (unsigned byte = 0; byte < 256; byte++)
            tables[n][byte] = add_byte(tables[n - 1][byte], 0);
}

static inline uint64_t word_effect(uint64_t word, int bytes_after) {
    uint64_t effect = 0;
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) effect ^= tables[bytes_after + 7 - i][word >> 8 * i & 0xff];
    return effect;
}

uint64_t rdb_crc(uint64_t crc, Slice bytes) {
    size_t at = 0;
    for (; bytes.len - at >= STEP_BYTES; at += STEP_BYTES) {
        uint64_t words[2];
        memcpy(words, bytes.data + at, sizeof words);
        crc = word_effect(words[0] ^ crc, 8) ^ word_effect(words[1], 0);
    }
    for (; at < bytes.len; at++) crc = add_byte(crc, (unsigned char)bytes.data[at]);
    return crc;
}
