#include "protocol/rdb_reader.h"

#include <errno.h>
#include <limits.h>
#include <lzf.h>
#include <math.h>
#include <stdio.h>

enum {
    READ_BYTES = 256 * 1024,
    LZF_EXPANSION_MAX = 88, /* three bytes can stand for 264 */
    HEADER_BYTES = 9,
    DOUBLE_NAN = 253,
    DOUBLE_INFINITY = 254,
    DOUBLE_MINUS_INFINITY = 255,
};

RdbReader rdb_reader_of(Slice bytes) {
    return (RdbReader){.unread = bytes, .taken = bytes.len};
}

RdbReader rdb_reader_from(RdbSource *source, void *context) {
    return (RdbReader){.unread = {"", 0}, .source = source, .context = context};
}

void rdb_reader_free(RdbReader *reader) {
    buffer_free(&reader->window);
    buffer_free(&reader->expanded);
}

bool rdb_fail(RdbReader *reader, const char *format, ...) {
    if (*reader->error) return false;
    va_list args;
    va_start(args, format);
    (void)vsnprintf(reader->error, sizeof reader->error, format, args);
    va_end(args);
    return false;
}

bool rdb_fail_unsupported(RdbReader *reader, const char *what) {
    reader->is_unsupported |= !*reader->error;
    return rdb_fail(reader, "duokv does not support %s", what);
}

bool rdb_fail_for_memory(RdbReader *reader) {
    reader->is_unsupported |= !*reader->error;
    return rdb_fail(reader, "out of memory");
}

/* The consumed bytes that `crc` does not cover yet. */
static Slice unsummed(const RdbReader *reader) {
    size_t held = reader->source ? reader->window.len : reader->taken;
    size_t consumed = held - reader->unread.len;
    return (Slice){reader->unread.data - consumed, consumed};
}

bool rdb_read_more(RdbReader *reader) {
    if (!reader->source || *reader->error) return false;
    Buffer *window = &reader->window;
    Slice consumed = unsummed(reader);
    if (reader->sums) reader->crc = rdb_crc(reader->crc, consumed);
    buffer_drop_front(window, consumed.len);
    bool has_room = buffer_reserve(window, READ_BYTES);
    ssize_t got =
        has_room ? reader->source(reader->context, window->data + window->len, READ_BYTES) : 0;
    if (got > 0) {
        window->len += (size_t)got;
        reader->taken += (uint64_t)got;
    }
    reader->unread = buffer_slice(window);
    if (!has_room) return rdb_fail_for_memory(reader);
    return got < 0 ? rdb_fail(reader, "%s", strerror(errno)) : got > 0;
}

bool rdb_await(RdbReader *reader, uint64_t size) {
    while (reader->unread.len < size)
        if (!rdb_read_more(reader)) return rdb_fail(reader, "the data ends unexpectedly");
    return true;
}

static bool read_big_endian(RdbReader *reader, size_t size, uint64_t *value) {
    if (!rdb_read_fixed(reader, size, value)) return false;
    *value = __builtin_bswap64(*value) >> (64 - 8 * size);
    return true;
}

static inline bool read_length_after(RdbReader *reader, uint64_t first, uint64_t *length) {
    *length = first;
    if (first < RDB_LENGTH_14_BITS) return true;
    if (first == RDB_LENGTH_32_BITS) return read_big_endian(reader, 4, length);
    if (first == RDB_LENGTH_64_BITS) return read_big_endian(reader, 8, length);
    if (first > RDB_LENGTH_64_BITS) return rdb_fail(reader, "invalid length");
    if (!rdb_read_fixed(reader, 1, length)) return false;
    *length |= (first - RDB_LENGTH_14_BITS) << 8;
    return true;
}

bool rdb_read_length(RdbReader *reader, uint64_t *length) {
    uint64_t first;
    return rdb_read_fixed(reader, 1, &first) && read_length_after(reader, first, length);
}

static bool read_integer_string(RdbReader *reader, size_t size, Slice *string) {
    uint64_t bits;
    if (!rdb_read_fixed(reader, size, &bits)) return false;
    *string = number_format_integer(reader->digits, rdb_signed(bits, 8 * (unsigned)size));
    return true;
}

static bool read_compressed(RdbReader *reader, Slice *string) {
    uint64_t packed_len, len;
    Slice packed;
    if (!rdb_read_length(reader, &packed_len) || !rdb_read_length(reader, &len) ||
        !rdb_read_bytes(reader, packed_len, &packed))
        return false;
    if (len == 0 || len > UINT_MAX || packed_len > UINT_MAX || len > packed_len * LZF_EXPANSION_MAX)
        return rdb_fail(reader, "invalid length of a compressed string");
    if (!buffer_reserve(&reader->expanded, len)) return rdb_fail_for_memory(reader);
    *string = (Slice){reader->expanded.data, len};
    if (lzf_decompress(packed.data, (unsigned)packed_len, reader->expanded.data, (unsigned)len) !=
        len)
        return rdb_fail(reader, "invalid compressed string");
    return true;
}

bool rdb_read_string(RdbReader *reader, Slice *string) {
    uint64_t first, len;
    if (!rdb_read_fixed(reader, 1, &first)) return false;
    if (first == RDB_STRING_LZF) return read_compressed(reader, string);
    if (first >= RDB_STRING_INT8 && first <= RDB_STRING_INT32)
        return read_integer_string(reader, (size_t)1 << (first - RDB_STRING_INT8), string);
    return read_length_after(reader, first, &len) && rdb_read_bytes(reader, len, string);
}

bool rdb_keep_string(RdbReader *reader, Buffer *kept) {
    Slice string = {0};
    if (!rdb_read_string(reader, &string)) return false;
    buffer_append(kept, string);
    return !kept->failed || rdb_fail_for_memory(reader);
}

bool rdb_read_double(RdbReader *reader, double *value) {
    uint64_t bits;
    if (!rdb_read_fixed(reader, sizeof bits, &bits)) return false;
    memcpy(value, &bits, sizeof bits);
    return true;
}

bool rdb_read_double_text(RdbReader *reader, double *value) {
    uint64_t len;
    Slice text;
    if (!rdb_read_fixed(reader, 1, &len)) return false;
    if (len >= DOUBLE_NAN) {
        *value = len == DOUBLE_NAN ? NAN : len == DOUBLE_INFINITY ? INFINITY : -INFINITY;
        return true;
    }
    return rdb_read_bytes(reader, len, &text) &&
           (number_parse_double(text, value) || rdb_fail(reader, "invalid score"));
}

bool rdb_read_header(RdbReader *reader, bool verifies_crc, int *version) {
    reader->sums = verifies_crc;
    Slice header;
    if (!rdb_read_bytes(reader, HEADER_BYTES, &header)) return false;
    if (!memcmp(header.data, "VALKEY", 6))
        return rdb_fail_unsupported(reader, "the format of Valkey 9, which adds hash field expiry");
    bool is_rdb = !memcmp(header.data, "REDIS", 5);
    *version = 0;
    for (size_t i = 5; i < HEADER_BYTES; i++) {
        is_rdb &= header.data[i] >= '0' && header.data[i] <= '9';
        *version = *version * 10 + (header.data[i] - '0');
    }
    if (!is_rdb) return rdb_fail(reader, "not an RDB file");
    if (*version < 1 || *version > RDB_VERSION_MAX)
        return rdb_fail(reader, "RDB version %d is not among the known ones, 1 to %d", *version,
                        RDB_VERSION_MAX);
    return true;
}

bool rdb_read_trailer(RdbReader *reader, int version) {
    if (version < RDB_VERSION_WITH_CRC) return true;
    bool verifies = reader->sums;
    uint64_t stored, crc = verifies ? rdb_crc(reader->crc, unsummed(reader)) : 0;
    reader->sums = false;
    if (!rdb_read_fixed(reader, sizeof stored, &stored)) return false;
    return !verifies || stored == 0 || stored == crc || rdb_fail(reader, "wrong RDB checksum");
}
