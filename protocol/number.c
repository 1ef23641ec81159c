#include "protocol/number.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { INTEGER_DIGITS_MAX = 19 };
#define EXACT_DOUBLE_MAX 9007199254740992.0

bool number_parse_integer(Slice text, int64_t *value) {
    bool negative = text.len > 0 && text.data[0] == '-';
    size_t digits = text.len - negative;
    if (digits == 0 || digits > INTEGER_DIGITS_MAX) return false;
    if (text.data[negative] == '0' && text.len > 1) return false;
    uint64_t magnitude = 0;
    for (size_t i = negative; i < text.len; i++) {
        unsigned digit = (unsigned)(text.data[i] - '0');
        if (digit > 9) return false;
        magnitude = magnitude * 10 + digit;
    }
    if (magnitude > (uint64_t)INT64_MAX + negative) return false;
    *value = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

static bool terminate(Slice text, char copy[static LONG_DOUBLE_TEXT_MAX]) {
    if (text.len == 0 || text.len >= LONG_DOUBLE_TEXT_MAX) return false;
    memcpy(copy, text.data, text.len);
    copy[text.len] = '\0';
    errno = 0;
    return !isspace((unsigned char)copy[0]);
}

static bool in_range(long double value) {
    return !isnan(value) && !(errno == ERANGE && (isinf(value) || value == 0));
}

bool number_parse_double(Slice text, double *value) {
    int64_t integer;
    if (number_parse_integer(text, &integer)) {
        *value = (double)integer;
        return true;
    }
    char copy[LONG_DOUBLE_TEXT_MAX], *end;
    if (!terminate(text, copy)) return false;
    *value = strtod(copy, &end);
    return end == copy + text.len && in_range(*value);
}

bool number_parse_long_double(Slice text, long double *value) {
    char copy[LONG_DOUBLE_TEXT_MAX], *end;
    if (!terminate(text, copy)) return false;
    *value = strtold(copy, &end);
    return end == copy + text.len && in_range(*value);
}

Slice number_format_unsigned(char text[static NUMBER_TEXT_MAX], uint64_t value) {
    char *end = text + NUMBER_TEXT_MAX, *start = end;
    do *--start = (char)('0' + value % 10);
    while (value /= 10);
    return (Slice){start, (size_t)(end - start)};
}

Slice number_format_integer(char text[static NUMBER_TEXT_MAX], int64_t value) {
    if (value >= 0) return number_format_unsigned(text, (uint64_t)value);
    size_t len = number_format_unsigned(text, 0 - (uint64_t)value).len + 1;
    text[NUMBER_TEXT_MAX - len] = '-';
    return (Slice){text + NUMBER_TEXT_MAX - len, len};
}

Slice number_format_double(char text[static NUMBER_TEXT_MAX], double value) {
    bool whole = fabs(value) < EXACT_DOUBLE_MAX && value == (double)(int64_t)value;
    if (whole && (value != 0 || !signbit(value)))
        return number_format_integer(text, (int64_t)value);
    return (Slice){text, (size_t)snprintf(text, NUMBER_TEXT_MAX, "%.17g", value)};
}

Slice number_format_long_double(char text[static LONG_DOUBLE_TEXT_MAX], long double value) {
    size_t len = (size_t)snprintf(text, LONG_DOUBLE_TEXT_MAX, "%.17Lf", value);
    if (!isfinite(value)) return (Slice){text, len};
    while (text[len - 1] == '0') len--;
    if (text[len - 1] == '.') len--;
    bool minus_zero = len == 2 && text[0] == '-' && text[1] == '0';
    return (Slice){text + minus_zero, len - minus_zero};
}

Slice number_format_hex(char *text, const unsigned char *bytes, size_t count) {
    static const char digits[] = "0123456789abcdef";
    for (size_t i = 0; i < count; i++) {
        text[2 * i] = digits[bytes[i] >> 4];
        text[2 * i + 1] = digits[bytes[i] & 0xf];
    }
    return (Slice){text, 2 * count};
}
