/* The RDB format's primitives, and that no input makes its readers leave their bytes. */
#include "protocol/rdb_packed.h"
#include "protocol/rdb_reader.h"
#include "store/hashing.h"
#include "tests/unit/support/unit.h"

#include <stdlib.h>

static void the_checksum_is_the_standard_one_however_it_is_split(void **state) {
    (void)state;
    assert_int_equal(rdb_crc(0, SLICE("123456789")), 0xe9c6d914c4b8d9caU);
    char bytes[100];
    uint64_t bytewise = 0;
    for (size_t i = 0; i < sizeof bytes; i++) {
        bytes[i] = (char)random_next();
        bytewise = rdb_crc(bytewise, (Slice){bytes + i, 1});
        assert_int_equal(rdb_crc(0, (Slice){bytes, i + 1}), bytewise);
    }
}

static ssize_t read_a_few(void *context, void *bytes, size_t size) {
    Slice *rest = context;
    size_t count = 1 + random_below(7);
    if (count > size) count = size;
    if (count > rest->len) count = rest->len;
    memcpy(bytes, rest->data, count);
    *rest = (Slice){rest->data + count, rest->len - count};
    return (ssize_t)count;
}

static const uint64_t lengths[] = {0,         63, 64, 16383, 16384, UINT32_MAX, UINT32_MAX + 1UL,
                                   UINT64_MAX};
static const char *const strings[] = {"",
                                      "0",
                                      "-128",
                                      "128",
                                      "-32769",
                                      "2147483647",
                                      "2147483648",
                                      "-0",
                                      "01",
                                      "4095",
                                      "-4097",
                                      "8388608",
                                      "-9223372036854775808",
                                      "abababababababababababababababababababababab"};
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static void a_file_reads_back_from_a_source_that_trickles(void **state) {
    (void)state;
    Buffer file = {0};
    rdb_put_header(&file);
    for (size_t i = 0; i < COUNT(lengths); i++) rdb_put_length(&file, lengths[i]);
    for (size_t i = 0; i < COUNT(strings); i++) rdb_put_string(&file, slice_of(strings[i]), true);
    rdb_put_fixed(&file, rdb_crc(0, buffer_slice(&file)), sizeof(uint64_t));

    Slice rest = buffer_slice(&file), string;
    RdbReader reader = rdb_reader_from(read_a_few, &rest);
    int version;
    uint64_t length;
    assert_true(rdb_read_header(&reader, true, &version) && version == RDB_VERSION_WRITTEN);
    for (size_t i = 0; i < COUNT(lengths); i++)
        assert_true(rdb_read_length(&reader, &length) && length == lengths[i]);
    for (size_t i = 0; i < COUNT(strings); i++)
        assert_true(rdb_read_string(&reader, &string) && slice_equal(string, slice_of(strings[i])));
    assert_true(rdb_read_trailer(&reader, version));
    assert_int_equal(rdb_offset(&reader), file.len);
    rdb_reader_free(&reader);
    buffer_free(&file);
}

static void a_declared_length_takes_no_memory(void **state) {
    (void)state;
    Slice inputs[] = {SLICE("\x80\xff\xff\xff\xff..."), SLICE("\xc3\x02\x80\xff\xff\xff\x00..")};
    for (size_t i = 0; i < COUNT(inputs); i++) {
        RdbReader reader = rdb_reader_from(read_a_few, &inputs[i]);
        Slice string;
        assert_false(rdb_read_string(&reader, &string));
        assert_in_range(reader.window.capacity + reader.expanded.capacity, 0, 1024 * 1024);
        rdb_reader_free(&reader);
    }
}

static Buffer sample_listpack(void) {
    RdbListpack listpack = {0};
    Buffer string = {0}, bytes = {0};
    for (size_t i = 0; i < COUNT(strings); i++) rdb_listpack_add(&listpack, slice_of(strings[i]));
    rdb_listpack_put(&listpack, &string, true);
    RdbReader reader = rdb_reader_of(buffer_slice(&string));
    assert_true(rdb_keep_string(&reader, &bytes));
    rdb_reader_free(&reader);
    buffer_free(&listpack.bytes);
    buffer_free(&string);
    return bytes;
}

static void a_listpack_reads_back(void **state) {
    (void)state;
    Buffer bytes = sample_listpack();
    RdbPacked packed = rdb_packed_open(RDB_LISTPACK, buffer_slice(&bytes));
    RdbElement element;
    for (size_t i = 0; i < COUNT(strings); i++)
        assert_true(rdb_packed_next(&packed, &element) &&
                    slice_equal(element.text, slice_of(strings[i])));
    assert_false(rdb_packed_next(&packed, &element) || packed.damaged);
    buffer_free(&bytes);
}

/* Returns the elements with a space after each, or "damaged". */
static Buffer spell(RdbPacking packing, Slice bytes) {
    Buffer text = {0};
    RdbPacked packed = rdb_packed_open(packing, bytes);
    for (RdbElement element; rdb_packed_next(&packed, &element); buffer_append_byte(&text, ' ')) {
        assert_true(element.is_integer ||
                    (element.text.data >= bytes.data &&
                     element.text.data + element.text.len <= bytes.data + bytes.len));
        buffer_append(&text, element.text);
    }
    if (packed.damaged) {
        text.len = 0;
        buffer_append_text(&text, "damaged");
    }
    return text;
}

static void check_packed(RdbPacking packing, Slice bytes, const char *expected) {
    Buffer text = spell(packing, bytes);
    assert_true(!expected || slice_equal(buffer_slice(&text), slice_of(expected)));
    buffer_free(&text);
    for (int round = 0; round < 20000; round++) {
        size_t len = round % 4 ? bytes.len : random_below(bytes.len);
        char *mutant = memcpy(malloc(len + !len), bytes.data, len);
        for (int i = 0; len && i <= round % 3; i++) mutant[random_below(len)] = (char)random_next();
        text = spell(packing, (Slice){mutant, len});
        buffer_free(&text);
        free(mutant);
    }
}

static void packed_forms_are_read_within_their_bounds(void **state) {
    (void)state;
    check_packed(RDB_INTSET, SLICE("\2\0\0\0\2\0\0\0\xfe\xff\x39\x30"), "-2 12345 ");
    check_packed(RDB_INTSET, SLICE("\2\0\0\0\3\0\0\0\xfe\xff\x39\x30"), "damaged");
    check_packed(RDB_ZIPMAP, SLICE("\1\1f\2\3vv...\xff"), "f vv ");
    check_packed(RDB_ZIPLIST, SLICE("\x16\0\0\0\x10\0\0\0\3\0\0\2hi\4\xfd\2\xf0\xff\xff\xff\xff"),
                 "hi 12 -1 ");
    Buffer listpack = sample_listpack();
    check_packed(RDB_LISTPACK, buffer_slice(&listpack), NULL);
    buffer_free(&listpack);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_checksum_is_the_standard_one_however_it_is_split),
        cmocka_unit_test(a_file_reads_back_from_a_source_that_trickles),
        cmocka_unit_test(a_declared_length_takes_no_memory),
        cmocka_unit_test(a_listpack_reads_back),
        cmocka_unit_test(packed_forms_are_read_within_their_bounds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
