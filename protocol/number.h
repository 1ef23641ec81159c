/* Numbers as Redis clients write and expect them. Formatters return a slice of `text`. */
#pragma once

#include "protocol/buffer.h"

#include <stdint.h>

enum { NUMBER_TEXT_MAX = 32, LONG_DOUBLE_TEXT_MAX = 5 * 1024 };

/* Only the canonical spelling: no plus sign, spaces or leading zeros. */
bool number_parse_integer(Slice text, int64_t *value);
/* What strtod reads, infinities included, but not NaN, spaces or values out of range. */
bool number_parse_double(Slice text, double *value);
bool number_parse_long_double(Slice text, long double *value);

Slice number_format_unsigned(char text[static NUMBER_TEXT_MAX], uint64_t value);
Slice number_format_integer(char text[static NUMBER_TEXT_MAX], int64_t value);
/* Two lowercase digits for each byte. */
Slice number_format_hex(char *text, const unsigned char *bytes, size_t count);
/* 17 significant digits, as %.17g. */
Slice number_format_double(char text[static NUMBER_TEXT_MAX], double value);
/* Without an exponent: up to 17 decimals, less trailing zeros. */
Slice number_format_long_double(char text[static LONG_DOUBLE_TEXT_MAX], long double value);
