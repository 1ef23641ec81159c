/*     listpack = bytes(4) count(2) (tag data own-size)* 0xff
 *     ziplist  = bytes(4) last-offset(4) count(2) (previous-size tag data)* 0xff
 *     intset   = width(4) count(4) integer*
 *     zipmap   = pairs(1) (length field length slack(1) value slack)* 0xff
 *
 * Reading only goes forward, so the sizes and offsets that serve walking backwards are skipped. */
#include "protocol/rdb_packed.h"

#include "protocol/rdb.h"

enum {
    END = 0xff,
    LONG_SIZE = 0xfe, /* in ziplists and zipmaps: the size is in the next four bytes */
    LISTPACK_HEADER_BYTES = 6,

    LISTPACK_TEXT_6 = 0x80,
    LISTPACK_INT_13 = 0xc0,
    LISTPACK_TEXT_12 = 0xe0,
    LISTPACK_TEXT_32 = 0xf0,
    LISTPACK_INT_16 = 0xf1, /* followed by the tags of the other listpack_widths */

    ZIPLIST_TEXT_14 = 0x40,
    ZIPLIST_TEXT_32 = 0x80,
    ZIPLIST_INT_16 = 0xc0,
    ZIPLIST_INT_32 = 0xd0,
    ZIPLIST_INT_64 = 0xe0,
    ZIPLIST_INT_24 = 0xf0,
    ZIPLIST_ZERO = 0xf1, /* followed by the tags of 1 to 12 */
    ZIPLIST_INT_8 = 0xfe,
};

static const uint8_t listpack_widths[] = {2, 3, 4, 8};

/* Past the end it gives nothing and marks the damage, so callers check once. */
static Slice take(RdbPacked *reader, uint64_t size) {
    if (size > reader->rest.len) {
        reader->damaged = true;
        size = 0;
    }
    Slice taken = {reader->rest.data, size};
    reader->rest = (Slice){taken.data + size, reader->rest.len - size};
    return taken;
}

static inline uint64_t take_fixed(RdbPacked *reader, size_t size) {
    uint64_t value = 0;
    Slice bytes = take(reader, size);
    if (bytes.len) memcpy(&value, bytes.data, size);
    return value;
}

static void set_integer(RdbElement *element, int64_t value) {
    element->is_integer = true;
    element->integer = value;
    element->text = number_format_integer(element->digits, value);
}

static void take_integer(RdbPacked *reader, size_t size, RdbElement *element) {
    set_integer(element, rdb_signed(take_fixed(reader, size), 8 * (unsigned)size));
}

/* How many bytes say that a listpack entry is `size` long. Each bound but the first is one short of
 * what its bytes could hold; that is the format. */
static size_t own_size_bytes(size_t size) {
    if (size < 1 << 7) return 1;
    size_t bytes = 2;
    while (bytes < 5 && size >= ((size_t)1 << 7 * bytes) - 1) bytes++;
    return bytes;
}

static void next_in_listpack(RdbPacked *reader, RdbElement *element) {
    size_t before = reader->rest.len;
    uint64_t tag = take_fixed(reader, 1);
    if (tag < LISTPACK_TEXT_6)
        set_integer(element, (int64_t)tag);
    else if (tag < LISTPACK_INT_13)
        element->text = take(reader, tag - LISTPACK_TEXT_6);
    else if (tag < LISTPACK_TEXT_12)
        set_integer(element, rdb_signed(tag << 8 | take_fixed(reader, 1), 13));
    else if (tag < LISTPACK_TEXT_32)
        element->text = take(reader, (tag - LISTPACK_TEXT_12) << 8 | take_fixed(reader, 1));
    else if (tag == LISTPACK_TEXT_32)
        element->text = take(reader, take_fixed(reader, 4));
    else if (tag - LISTPACK_INT_16 < sizeof listpack_widths)
        take_integer(reader, listpack_widths[tag - LISTPACK_INT_16], element);
    else
        reader->damaged = true;
    take(reader, own_size_bytes(before - reader->rest.len));
}

static uint64_t take_size(RdbPacked *reader) {
    uint64_t size = take_fixed(reader, 1);
    reader->damaged |= size == END;
    return size == LONG_SIZE ? take_fixed(reader, 4) : size;
}

static size_t ziplist_integer_width(uint64_t tag) {
    switch (tag) {
    case ZIPLIST_INT_8: return 1;
    case ZIPLIST_INT_16: return 2;
    case ZIPLIST_INT_24: return 3;
    case ZIPLIST_INT_32: return 4;
    case ZIPLIST_INT_64: return 8;
    default: return 0;
    }
}

static void next_in_ziplist(RdbPacked *reader, RdbElement *element) {
    take_size(reader);
    uint64_t tag = take_fixed(reader, 1);
    if (tag < ZIPLIST_TEXT_14)
        element->text = take(reader, tag);
    else if (tag < ZIPLIST_TEXT_32)
        element->text = take(reader, (tag - ZIPLIST_TEXT_14) << 8 | take_fixed(reader, 1));
    else if (tag < ZIPLIST_INT_16)
        element->text = take(reader, __builtin_bswap32((uint32_t)take_fixed(reader, 4)));
    else if (ziplist_integer_width(tag))
        take_integer(reader, ziplist_integer_width(tag), element);
    else if (tag >= ZIPLIST_ZERO && tag < ZIPLIST_INT_8)
        set_integer(element, (int64_t)(tag - ZIPLIST_ZERO));
    else
        reader->damaged = true;
}

static void next_in_zipmap(RdbPacked *reader, RdbElement *element) {
    uint64_t size = take_size(reader);
    uint64_t slack = reader->count % 2 ? take_fixed(reader, 1) : 0;
    element->text = take(reader, size);
    take(reader, slack);
}

static void take_end(RdbPacked *reader) {
    Slice *rest = &reader->rest;
    if (rest->len && (unsigned char)rest->data[rest->len - 1] == END)
        rest->len--;
    else
        reader->damaged = true;
}

RdbPacked rdb_packed_open(RdbPacking format, Slice bytes) {
    RdbPacked reader = {.rest = bytes, .format = format, .declared = SIZE_MAX};
    if (format == RDB_INTSET) {
        reader.width = take_fixed(&reader, 4);
        reader.declared = take_fixed(&reader, 4);
        reader.damaged |= reader.width != 2 && reader.width != 4 && reader.width != 8;
        return reader;
    }
    if (format == RDB_ZIPMAP) {
        uint64_t pairs = take_fixed(&reader, 1);
        if (pairs < LONG_SIZE) reader.declared = 2 * pairs;
    } else {
        if (take_fixed(&reader, 4) != bytes.len) reader.damaged = true;
        if (format == RDB_ZIPLIST) take(&reader, 4);
        uint64_t count = take_fixed(&reader, 2);
        if (count < UINT16_MAX) reader.declared = count;
    }
    take_end(&reader);
    return reader;
}

bool rdb_packed_next(RdbPacked *reader, RdbElement *element) {
    if (!reader->rest.len)
        reader->damaged |= reader->declared != SIZE_MAX && reader->declared != reader->count;
    if (!reader->rest.len || reader->damaged) return false;
    element->is_integer = false;
    switch (reader->format) {
    case RDB_LISTPACK: next_in_listpack(reader, element); break;
    case RDB_ZIPLIST: next_in_ziplist(reader, element); break;
    case RDB_INTSET: take_integer(reader, reader->width, element); break;
    case RDB_ZIPMAP: next_in_zipmap(reader, element); break;
    }
    reader->count++;
    return !reader->damaged;
}

/* Returns where the entry starts. */
static size_t begin_entry(RdbListpack *writer) {
    if (!writer->bytes.len) rdb_put_fixed(&writer->bytes, 0, LISTPACK_HEADER_BYTES);
    return writer->bytes.len;
}

/* The size goes in groups of seven bits, highest first; all but the first have the top bit set. */
static void end_entry(RdbListpack *writer, size_t start) {
    size_t size = writer->bytes.len - start, groups = own_size_bytes(size);
    for (size_t i = 0; i < groups; i++)
        rdb_put_byte(&writer->bytes, (size >> 7 * (groups - 1 - i) & 0x7f) | (i ? 0x80 : 0));
    writer->count++;
}

static void put_two_byte_tag(Buffer *out, unsigned tag, uint64_t bits) {
    rdb_put_byte(out, tag | (unsigned)(bits >> 8));
    rdb_put_byte(out, bits & 0xff);
}

void rdb_listpack_add_integer(RdbListpack *writer, int64_t value) {
    size_t start = begin_entry(writer);
    uint64_t bits = (uint64_t)value;
    if (bits < LISTPACK_TEXT_6) {
        rdb_put_byte(&writer->bytes, (unsigned)bits);
    } else if (rdb_signed(bits, 13) == value) {
        put_two_byte_tag(&writer->bytes, LISTPACK_INT_13, bits & ((1 << 13) - 1));
    } else {
        unsigned form = 0;
        while (rdb_signed(bits, 8 * listpack_widths[form]) != value) form++;
        rdb_put_byte(&writer->bytes, LISTPACK_INT_16 + form);
        rdb_put_fixed(&writer->bytes, bits, listpack_widths[form]);
    }
    end_entry(writer, start);
}

void rdb_listpack_add(RdbListpack *writer, Slice text) {
    /* Redis finds an element that spells an integer only if it is stored as one. */
    int64_t value;
    if (number_parse_integer(text, &value)) {
        rdb_listpack_add_integer(writer, value);
        return;
    }
    size_t start = begin_entry(writer);
    if (text.len < 1 << 6) {
        rdb_put_byte(&writer->bytes, LISTPACK_TEXT_6 | (unsigned)text.len);
    } else if (text.len < 1 << 12) {
        put_two_byte_tag(&writer->bytes, LISTPACK_TEXT_12, text.len);
    } else {
        rdb_put_byte(&writer->bytes, LISTPACK_TEXT_32);
        rdb_put_fixed(&writer->bytes, text.len, 4);
    }
    buffer_append(&writer->bytes, text);
    end_entry(writer, start);
}

void rdb_listpack_put(RdbListpack *writer, Buffer *out, bool may_compress) {
    Buffer *bytes = &writer->bytes;
    begin_entry(writer);
    rdb_put_byte(bytes, END);
    if (bytes->failed || bytes->len > UINT32_MAX) {
        out->failed = true;
    } else {
        uint64_t count = writer->count < UINT16_MAX ? writer->count : UINT16_MAX;
        uint64_t header = bytes->len | count << 32;
        memcpy(bytes->data, &header, LISTPACK_HEADER_BYTES);
        rdb_put_string(out, buffer_slice(bytes), may_compress);
    }
    bytes->len = writer->count = 0;
}
