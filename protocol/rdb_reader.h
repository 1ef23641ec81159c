/* Reads RDB primitives from memory or from any source of bytes.
 *
 * The input is not trusted. Memory is taken for bytes that have arrived, never for a declared
 * length, so a loop over a declared count ends with the input. Every function answers false on
 * failure and leaves the first reason in `error`. */
#pragma once

#include "protocol/number.h"
#include "protocol/rdb.h"

#include <sys/types.h>

/* As read(2): a count, 0 at the end, or -1 with errno set. */
typedef ssize_t RdbSource(void *context, void *bytes, size_t size);

enum { RDB_ERROR_MAX = 256 };

typedef struct RdbReader {
    Slice unread;   /* arrived and not consumed; it may reach past the end of the RDB data */
    uint64_t taken; /* bytes that have arrived */
    char error[RDB_ERROR_MAX];
    bool is_unsupported; /* the error is about sound data that cannot be held, not about damage */

    RdbSource *source;
    void *context;
    Buffer window;   /* what `unread` lies in, if there is a source */
    Buffer expanded; /* the last compressed string */
    char digits[NUMBER_TEXT_MAX];
    bool sums;
    uint64_t crc; /* of what has left the window */
} RdbReader;

/* Borrows the bytes. Either kind of reader ends with rdb_reader_free. */
RdbReader rdb_reader_of(Slice bytes);
RdbReader rdb_reader_from(RdbSource *source, void *context);
void rdb_reader_free(RdbReader *reader);

static inline uint64_t rdb_offset(const RdbReader *reader) {
    return reader->taken - reader->unread.len;
}

/* Record a reason, unless there is one already, and answer false. */
bool rdb_fail(RdbReader *reader, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool rdb_fail_unsupported(RdbReader *reader, const char *what);
bool rdb_fail_for_memory(RdbReader *reader);

/* Lengthens `unread`, which may move. False at the end of the input, or with `error` set. */
bool rdb_read_more(RdbReader *reader);
/* Makes `unread` at least `size` long; the end of the input is a failure. */
bool rdb_await(RdbReader *reader, uint64_t size);

/* Slices are good until the next read. */
static inline bool rdb_read_bytes(RdbReader *reader, uint64_t size, Slice *bytes) {
    if (reader->unread.len < size && !rdb_await(reader, size)) return false;
    *bytes = (Slice){reader->unread.data, size};
    reader->unread = (Slice){reader->unread.data + size, reader->unread.len - size};
    return true;
}

/* An unsigned integer of `size` bytes, least significant first. */
static inline bool rdb_read_fixed(RdbReader *reader, size_t size, uint64_t *value) {
    Slice bytes;
    *value = 0;
    if (!rdb_read_bytes(reader, size, &bytes)) return false;
    memcpy(value, bytes.data, size);
    return true;
}

bool rdb_read_length(RdbReader *reader, uint64_t *length);
bool rdb_read_string(RdbReader *reader, Slice *string);
/* Appends the string to `kept`, for when it must outlive the next read. */
bool rdb_keep_string(RdbReader *reader, Buffer *kept);
/* Either may give NaN. */
bool rdb_read_double(RdbReader *reader, double *value);
bool rdb_read_double_text(RdbReader *reader, double *value);

/* The two ends of a file. The trailer follows RDB_OP_END; a stored checksum of 0 means none. */
bool rdb_read_header(RdbReader *reader, bool verifies_crc, int *version);
bool rdb_read_trailer(RdbReader *reader, int version);
