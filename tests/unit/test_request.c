#include "protocol/number.h"
#include "protocol/request.h"
#include "tests/unit/support/unit.h"

#include <stdlib.h>

#define BYTES(literal) ((Slice){literal, sizeof(literal) - 1})

static const RequestLimits limits = {.bulk_bytes = 1000};

static void assert_slice_equal(Slice actual, Slice expected) {
    assert_int_equal(actual.len, expected.len);
    assert_memory_equal(actual.data, expected.data, expected.len);
}

/* Feeds ever longer prefixes, each in a block of its own size so that ASan sees an over-read. */
static void assert_parses_in_pieces(Slice input, size_t argc, const Slice *argv) {
    RequestProgress progress = {0};
    Arguments arguments = {0};
    for (size_t len = 1; len <= input.len; len++) {
        char *copy = memcpy(malloc(len), input.data, len);
        RequestResult result;
        RequestStatus status =
            request_parse((Slice){copy, len}, limits, &progress, &arguments, &result);
        assert_int_equal(status, len < input.len ? REQUEST_INCOMPLETE : REQUEST_COMPLETE);
        assert_int_equal(arguments.count, len < input.len ? 0 : argc);
        assert_in_range(request_missing_bytes((Slice){copy, len}, &progress), 0, input.len - len);
        for (size_t i = 0; i < arguments.count; i++)
            assert_slice_equal(arguments.items[i], argv[i]);
        if (len == input.len) assert_int_equal(result.length, len);
        free(copy);
    }
    arguments_free(&arguments);
}

static void an_array_may_be_split_at_any_byte(void **state) {
    (void)state;
    assert_parses_in_pieces(BYTES("*3\r\n$3\r\nSET\r\n$0\r\n\r\n$12\r\n\0\r\n$*2345678\r\n"), 3,
                            (Slice[]){BYTES("SET"), BYTES(""), BYTES("\0\r\n$*2345678")});
    assert_parses_in_pieces(BYTES("*-1\r\n"), 0, (Slice[]){BYTES("")});
}

static void an_inline_command_may_be_quoted(void **state) {
    (void)state;
    assert_parses_in_pieces(
        BYTES("  set \"a\\x41\\n b\" 'it\\'s' \"\" x\"y\"\r\n"), 5,
        (Slice[]){BYTES("set"), BYTES("aA\n b"), BYTES("it's"), BYTES(""), BYTES("xy")});
}

static void malformed_input_is_named(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"*x\r\n", "invalid multibulk length"},
        {"*2147483648\r\n", "invalid multibulk length"},
        {"*1\r\n$-1\r\n", "invalid bulk length"},
        {"*1\r\n$01\r\n", "invalid bulk length"},
        {"*1\r\n$1001\r\n", "invalid bulk length"},
        {"*1\r\n$99999999999999999999\r\n", "invalid bulk length"},
        {"*1\r\n+ok\r\n", "expected '$', got '+'"},
        {"get \"a\n", "unbalanced quotes in request"},
        {"get 'a'b\n", "unbalanced quotes in request"},
    };
    Arguments arguments = {0};
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        RequestResult result;
        Slice input = {cases[i][0], strlen(cases[i][0])};
        arguments_clear(&arguments);
        assert_int_equal(request_parse(input, limits, &(RequestProgress){0}, &arguments, &result),
                         REQUEST_INVALID);
        assert_string_equal(result.error, cases[i][1]);
    }
    arguments_free(&arguments);
}

static void the_bulk_limit_also_holds_before_logging_in(void **state) {
    (void)state;
    char text[128] = "*1\r\n$101\r\n";
    Arguments arguments = {0};
    RequestResult result;
    assert_int_equal(request_parse((Slice){text, sizeof text}, (RequestLimits){100, true},
                                   &(RequestProgress){0}, &arguments, &result),
                     REQUEST_INVALID);
    assert_string_equal(result.error, "invalid bulk length");
    arguments_free(&arguments);
}

static void integers_have_one_spelling(void **state) {
    (void)state;
    static const int64_t good[] = {0, 7, -7, INT64_MAX, INT64_MIN};
    static const char *const bad[] = {"",
                                      "-",
                                      "-0",
                                      "+1",
                                      "01",
                                      " 1",
                                      "1 ",
                                      "9223372036854775808",
                                      "-9223372036854775809",
                                      "18446744073709551617"};
    int64_t value;
    for (size_t i = 0; i < sizeof good / sizeof good[0]; i++) {
        char text[NUMBER_TEXT_MAX];
        assert_true(number_parse_integer(number_format_integer(text, good[i]), &value));
        assert_int_equal(value, good[i]);
    }
    for (size_t i = 0; i < sizeof bad / sizeof bad[0]; i++)
        assert_false(number_parse_integer((Slice){bad[i], strlen(bad[i])}, &value));
}

static void the_rest_of_a_value_is_known_to_be_missing(void **state) {
    (void)state;
    Slice input = BYTES("*2\r\n$4\r\nECHO\r\n$500\r\nabc");
    RequestProgress progress = {0};
    Arguments arguments = {0};
    RequestResult result;
    assert_int_equal(request_parse(input, limits, &progress, &arguments, &result),
                     REQUEST_INCOMPLETE);
    assert_int_equal(request_missing_bytes(input, &progress), 500 - 3 + 2);
    arguments_free(&arguments);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_array_may_be_split_at_any_byte),
        cmocka_unit_test(the_rest_of_a_value_is_known_to_be_missing),
        cmocka_unit_test(an_inline_command_may_be_quoted),
        cmocka_unit_test(malformed_input_is_named),
        cmocka_unit_test(the_bulk_limit_also_holds_before_logging_in),
        cmocka_unit_test(integers_have_one_spelling),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
