/* Redis's RDB format: its constants, and writing its primitives.
 *
 *     file   = "REDIS" version(4 digits) record* OP_END crc(8)
 *     record = opcode operands | type key value
 *     DUMP   = type value version(2) crc(8)
 *
 * rdb_reader.h reads the primitives, and rdb_packed.h the small collections that lie in strings. */
#pragma once

#include "protocol/buffer.h"

#include <stdint.h>

enum {
    RDB_VERSION_WRITTEN = 10,
    RDB_VERSION_MAX = 12,
    RDB_VERSION_WITH_CRC = 5,
};

typedef enum RdbType {
    RDB_STRING = 0,
    RDB_LIST = 1,
    RDB_SET = 2,
    RDB_ZSET_TEXT_SCORES = 3,
    RDB_HASH = 4,
    RDB_ZSET = 5,
    RDB_MODULE_DRAFT = 6,
    RDB_MODULE = 7,
    RDB_HASH_ZIPMAP = 9,
    RDB_LIST_ZIPLIST = 10,
    RDB_SET_INTSET = 11,
    RDB_ZSET_ZIPLIST = 12,
    RDB_HASH_ZIPLIST = 13,
    RDB_LIST_ZIPLISTS = 14,
    RDB_STREAM_1 = 15,
    RDB_HASH_LISTPACK = 16,
    RDB_ZSET_LISTPACK = 17,
    RDB_LIST_NODES = 18,
    RDB_STREAM_2 = 19,
    RDB_SET_LISTPACK = 20,
    RDB_STREAM_3 = 21,
    RDB_HASH_EXPIRING_DRAFT = 22,
    RDB_HASH_EXPIRING_LISTPACK_DRAFT = 23,
    RDB_HASH_EXPIRING = 24,
    RDB_HASH_EXPIRING_LISTPACK = 25,
    RDB_TYPES,
} RdbType;

typedef enum RdbOpcode {
    RDB_OP_SLOT_SIZES = 244,
    RDB_OP_FUNCTION = 245,
    RDB_OP_FUNCTION_DRAFT = 246,
    RDB_OP_MODULE_DATA = 247,
    RDB_OP_IDLE = 248,
    RDB_OP_FREQUENCY = 249,
    RDB_OP_AUX = 250,
    RDB_OP_DB_SIZES = 251,
    RDB_OP_EXPIRY_MS = 252,
    RDB_OP_EXPIRY_SECONDS = 253,
    RDB_OP_SELECT = 254,
    RDB_OP_END = 255,
} RdbOpcode;

/* The first byte of a length, or of a string that has another form than length and bytes. */
enum {
    RDB_LENGTH_14_BITS = 0x40,
    RDB_LENGTH_32_BITS = 0x80,
    RDB_LENGTH_64_BITS = 0x81,
    RDB_STRING_INT8 = 0xc0,
    RDB_STRING_INT16 = 0xc1,
    RDB_STRING_INT32 = 0xc2,
    RDB_STRING_LZF = 0xc3,
};

/* What a node of RDB_LIST_NODES holds. */
enum { RDB_NODE_ELEMENT = 1, RDB_NODE_LISTPACK = 2 };

/* Continues `crc`, which starts at 0, over the bytes. */
uint64_t rdb_crc(uint64_t crc, Slice bytes);

/* The number whose two's complement is the low `width` bits, 1 to 64. */
static inline int64_t rdb_signed(uint64_t bits, unsigned width) {
    unsigned unused = (64 - width) % 64;
    return (int64_t)(bits << unused) >> unused;
}

static inline void rdb_put_byte(Buffer *out, unsigned byte) {
    buffer_append_byte(out, (char)byte);
}

void rdb_put_length(Buffer *out, uint64_t length);
/* As an integer if it spells a small one, and compressed if that is allowed and saves room. */
void rdb_put_string(Buffer *out, Slice string, bool may_compress);
/* The low `size` bytes, least significant first. */
void rdb_put_fixed(Buffer *out, uint64_t value, size_t size);
void rdb_put_double(Buffer *out, double value);
void rdb_put_header(Buffer *out);
void rdb_put_aux(Buffer *out, const char *name, Slice value);
void rdb_put_aux_integer(Buffer *out, const char *name, int64_t value);

/* Appends the version and checksum that end a DUMP payload, which began at offset `start`. */
void rdb_seal_payload(Buffer *out, size_t start);
/* Gives what lies before them; false if either is wrong. */
bool rdb_open_payload(Slice payload, Slice *body);
