/* Packs, against a plain array of the same elements. */
#include "protocol/number.h"
#include "store/hashing.h"
#include "store/types/pack.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

enum { ELEMENTS_MAX = 24, LONGEST = 70000, STEPS = 3000 };

static char filler[LONGEST];
static uint8_t pack[ELEMENTS_MAX * (LONGEST + 16)];
static size_t pack_bytes = PACK_EMPTY_BYTES;
static PackValue model[ELEMENTS_MAX];
static size_t count;

static PackValue random_value(void) {
    static const size_t lengths[] = {0, 1, 2, 3, 244, 245, UINT16_MAX, UINT16_MAX + 1};
    if (random_below(2)) return pack_integer((int64_t)random_next() >> random_below(64));
    return pack_string((Slice){filler + random_below(2), lengths[random_below(8)]});
}

static void assert_pack_equals_model(void) {
    assert_int_equal(pack_bytes, PACK_EMPTY_BYTES + pack_sizes(model, count));
    PackCursor forwards = pack_front(pack), backwards = pack_back(pack + pack_bytes);
    PackValue value;
    for (size_t i = 0; i < count; i++) {
        assert_true(pack_next(&forwards, &value) && pack_equal(&value, &model[i]));
        assert_true(pack_previous(&backwards, &value) && pack_equal(&value, &model[count - 1 - i]));
    }
    assert_false(pack_next(&forwards, &value));
    assert_false(pack_previous(&backwards, &value));
}

static void a_pack_reads_the_same_both_ways_after_any_splice(void **state) {
    (void)state;
    for (size_t i = 0; i < sizeof filler; i++) filler[i] = (char)random_next();
    for (int step = 0; step < STEPS; step++) {
        size_t at = random_below(count + 1),
               removed = random_below(2) * random_below(count - at + 1);
        size_t added = count + 2 <= ELEMENTS_MAX ? random_below(3) : 0;
        PackValue values[] = {random_value(), random_value()};
        PackCursor from = pack_skip(pack_front(pack), (ptrdiff_t)at);
        pack_splice(from, pack_skip(from, (ptrdiff_t)removed), pack + pack_bytes, values, added);

        pack_bytes += pack_sizes(values, added) - pack_sizes(model + at, removed);
        memmove(model + at + added, model + at + removed, (count - at - removed) * sizeof *model);
        memcpy(model + at, values, added * sizeof *model);
        count += added - removed;
        assert_pack_equals_model();
    }
}

static void only_canonical_integers_are_stored_as_integers(void **state) {
    (void)state;
    /* clang-format off */
    static const char *const texts[] = {
        "", "-", "0", "-0", "00", "01", "-01", "+1", " 1", "1 ", "1x", "-1", "9223372036854775807",
        "9223372036854775808", "-9223372036854775808", "-9223372036854775809",
        "9999999999999999999", "18446744073709551617"};
    /* clang-format on */
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        Slice text = slice_of(texts[i]);
        PackValue value = pack_value(text);
        PackText room;
        int64_t integer;
        assert_int_equal(pack_is_integer(&value), number_parse_integer(text, &integer));
        assert_true(slice_equal(pack_text(&value, &room), text));
    }
}

static size_t size_of(Slice text) {
    PackValue value = pack_value(text);
    return pack_size(&value);
}

static void a_short_element_costs_one_byte_more_than_its_content(void **state) {
    (void)state;
    assert_int_equal(size_of(SLICE("hello")), 6);
    assert_int_equal(size_of(SLICE("-128")), 2);
    assert_int_equal(size_of(SLICE("128")), 3);
    assert_int_equal(size_of(SLICE("1000000")), 4);
}

int main(void) {
    hashing_fix(1, UINT64_MAX);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pack_reads_the_same_both_ways_after_any_splice),
        cmocka_unit_test(only_canonical_integers_are_stored_as_integers),
        cmocka_unit_test(a_short_element_costs_one_byte_more_than_its_content),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
