/* The small collections that an RDB file keeps inside one string: listpacks, and the older
 * ziplists, intsets and zipmaps. All are read as a flat run of elements; a map's are field, value,
 * field, value. The bytes are not trusted. Only listpacks are written. */
#pragma once

#include "protocol/number.h"

typedef enum RdbPacking {
    RDB_LISTPACK,
    RDB_ZIPLIST,
    RDB_INTSET,
    RDB_ZIPMAP,
} RdbPacking;

typedef struct RdbPacked {
    Slice rest;
    RdbPacking format;
    bool damaged;
    size_t count;    /* of elements read */
    size_t declared; /* by the header; SIZE_MAX if it does not say */
    size_t width;    /* of an intset's elements */
} RdbPacked;

typedef struct RdbElement {
    Slice text; /* into the packed bytes, or for an integer into `digits` */
    bool is_integer;
    int64_t integer;
    char digits[NUMBER_TEXT_MAX];
} RdbElement;

/* Borrows the bytes. */
RdbPacked rdb_packed_open(RdbPacking format, Slice bytes);
/* False after the last element, or with `damaged` set. */
bool rdb_packed_next(RdbPacked *reader, RdbElement *element);

/* Zeroed, it is empty; its owner frees `bytes`. The caller keeps a listpack under 4 GB. */
typedef struct RdbListpack {
    Buffer bytes;
    size_t count;
} RdbListpack;

void rdb_listpack_add(RdbListpack *writer, Slice text);
void rdb_listpack_add_integer(RdbListpack *writer, int64_t value);
/* Writes the listpack to `out` as an RDB string, and leaves the writer empty. */
void rdb_listpack_put(RdbListpack *writer, Buffer *out, bool may_compress);
