#include "protocol/rdb.h"

#include "protocol/number.h"

#include <limits.h>
#include <lzf.h>

enum {
    INT32_TEXT_MAX = 11,
    COMPRESS_FROM_BYTES = 21,
    COMPRESSION_GAIN_MIN = 4,
    LENGTH_BYTES_MAX = 9,
    LZF_HEADER_MAX = 1 + 2 * LENGTH_BYTES_MAX,
    VERSION_BYTES = 2,
    CRC_BYTES = 8,
};

void rdb_put_fixed(Buffer *out, uint64_t value, size_t size) {
    buffer_append(out, (Slice){(const char *)&value, size});
}

void rdb_put_double(Buffer *out, double value) {
    buffer_append(out, (Slice){(const char *)&value, sizeof value});
}

void rdb_put_length(Buffer *out, uint64_t length) {
    if (length < 1 << 6) {
        rdb_put_byte(out, (unsigned)length);
    } else if (length < 1 << 14) {
        rdb_put_fixed(out, __builtin_bswap16((uint16_t)(RDB_LENGTH_14_BITS << 8 | length)), 2);
    } else if (length <= UINT32_MAX) {
        rdb_put_byte(out, RDB_LENGTH_32_BITS);
        rdb_put_fixed(out, __builtin_bswap32((uint32_t)length), 4);
    } else {
        rdb_put_byte(out, RDB_LENGTH_64_BITS);
        rdb_put_fixed(out, __builtin_bswap64(length), 8);
    }
}

static bool put_as_integer(Buffer *out, Slice string) {
    int64_t value;
    if (string.len > INT32_TEXT_MAX || !number_parse_integer(string, &value) ||
        value != (int32_t)value)
        return false;
    unsigned form = value == (int8_t)value ? 0 : value == (int16_t)value ? 1 : 2;
    rdb_put_byte(out, RDB_STRING_INT8 + form);
    rdb_put_fixed(out, (uint64_t)value, (size_t)1 << form);
    return true;
}

/* Compresses into the buffer's spare room, and closes the gap once the header's size is known. */
static bool put_compressed(Buffer *out, Slice string) {
    if (string.len < COMPRESS_FROM_BYTES || string.len > UINT_MAX ||
        !buffer_reserve(out, LZF_HEADER_MAX + string.len))
        return false;
    char *packed = out->data + out->len + LZF_HEADER_MAX;
    size_t packed_len = lzf_compress(string.data, (unsigned)string.len, packed,
                                     (unsigned)string.len - COMPRESSION_GAIN_MIN);
    if (!packed_len) return false;
    rdb_put_byte(out, RDB_STRING_LZF);
    rdb_put_length(out, packed_len);
    rdb_put_length(out, string.len);
    memmove(out->data + out->len, packed, packed_len);
    out->len += packed_len;
    return true;
}

void rdb_put_string(Buffer *out, Slice string, bool may_compress) {
    if (put_as_integer(out, string) || (may_compress && put_compressed(out, string))) return;
    rdb_put_length(out, string.len);
    buffer_append(out, string);
}

void rdb_put_header(Buffer *out) {
    buffer_printf(out, "REDIS%04d", RDB_VERSION_WRITTEN);
}

void rdb_put_aux(Buffer *out, const char *name, Slice value) {
    rdb_put_byte(out, RDB_OP_AUX);
    rdb_put_string(out, (Slice){name, strlen(name)}, false);
    rdb_put_string(out, value, false);
}

void rdb_put_aux_integer(Buffer *out, const char *name, int64_t value) {
    char text[NUMBER_TEXT_MAX];
    rdb_put_aux(out, name, number_format_integer(text, value));
}

void rdb_seal_payload(Buffer *out, size_t start) {
    rdb_put_fixed(out, RDB_VERSION_WRITTEN, VERSION_BYTES);
    if (out->failed) return;
    rdb_put_fixed(out, rdb_crc(0, (Slice){out->data + start, out->len - start}), CRC_BYTES);
}

bool rdb_open_payload(Slice payload, Slice *body) {
    if (payload.len < VERSION_BYTES + CRC_BYTES) return false;
    *body = (Slice){payload.data, payload.len - VERSION_BYTES - CRC_BYTES};
    uint16_t version;
    uint64_t crc;
    memcpy(&version, body->data + body->len, VERSION_BYTES);
    memcpy(&crc, body->data + body->len + VERSION_BYTES, CRC_BYTES);
    return version <= RDB_VERSION_MAX &&
           crc == rdb_crc(0, (Slice){payload.data, payload.len - CRC_BYTES});
}
