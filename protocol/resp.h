/* Writes RESP. `version` is 2 or 3; types that RESP2 lacks fall back as they do in Redis. */
#pragma once

#include "protocol/number.h"

typedef enum RespAggregate {
    RESP_ARRAY = '*',
    RESP_MAP = '%', /* counted in pairs */
    RESP_SET = '~',
    RESP_PUSH = '>',
} RespAggregate;

/* A type byte, a number and CRLF. */
void resp_header(Buffer *out, char type, int64_t number);
/* A type byte, the text with any line breaks blanked, and CRLF. */
void resp_line(Buffer *out, char type, Slice text);
void resp_bulk(Buffer *out, Slice bytes);
void resp_null(Buffer *out, int version);
void resp_null_array(Buffer *out, int version);
void resp_boolean(Buffer *out, int version, bool value);
void resp_double(Buffer *out, int version, double value);
void resp_double_text(Buffer *out, int version, Slice digits);
void resp_verbatim(Buffer *out, int version, Slice text);
void resp_aggregate(Buffer *out, int version, RespAggregate type, size_t count);
/* Puts the header in front of elements already written from offset `at`. */
void resp_aggregate_at(Buffer *out, size_t at, int version, RespAggregate type, size_t count);
/* A request: an array of bulk strings. */
void resp_command(Buffer *out, size_t argc, const Slice *argv);
