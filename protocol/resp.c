#include "protocol/resp.h"

enum { HEADER_MAX = NUMBER_TEXT_MAX + 3 };

static inline char *put_crlf(char *at) {
    at[0] = '\r';
    at[1] = '\n';
    return at + 2;
}

__attribute__((noinline)) static char *put_long_number(char *at, int64_t number) {
    char text[NUMBER_TEXT_MAX];
    Slice digits = number_format_integer(text, number);
    memcpy(at, digits.data, digits.len);
    return at + digits.len;
}

static inline char *put_header(char *at, char type, int64_t number) {
    *at++ = type;
    if ((uint64_t)number >= 100) return put_crlf(put_long_number(at, number));
    unsigned tens = (unsigned)number * 103 >> 10; /* a division by ten, exact below 100 */
    *at = (char)('0' + tens);
    at += tens > 0;
    *at++ = (char)('0' + (unsigned)number - tens * 10);
    return put_crlf(at);
}

void resp_header(Buffer *out, char type, int64_t number) {
    if (!buffer_reserve(out, HEADER_MAX)) return;
    out->len = (size_t)(put_header(out->data + out->len, type, number) - out->data);
}

void resp_line(Buffer *out, char type, Slice text) {
    if (!buffer_reserve(out, text.len + 3)) return;
    char *at = out->data + out->len;
    *at++ = type;
    for (size_t i = 0; i < text.len; i++)
        *at++ = (char)(text.data[i] == '\r' || text.data[i] == '\n' ? ' ' : text.data[i]);
    out->len = (size_t)(put_crlf(at) - out->data);
}

void resp_bulk(Buffer *out, Slice bytes) {
    if (!buffer_reserve(out, bytes.len + HEADER_MAX + 2)) return;
    char *at = put_header(out->data + out->len, '$', (int64_t)bytes.len);
    out->len = (size_t)(put_crlf(at + bytes.len) - out->data);
    if (bytes.len) memcpy(at, bytes.data, bytes.len);
}

void resp_null(Buffer *out, int version) {
    if (version == 3)
        buffer_append_text(out, "_\r\n");
    else
        buffer_append_text(out, "$-1\r\n");
}

void resp_null_array(Buffer *out, int version) {
    buffer_append_text(out, version == 3 ? "_\r\n" : "*-1\r\n");
}

void resp_boolean(Buffer *out, int version, bool value) {
    if (version == 3)
        buffer_append_text(out, value ? "#t\r\n" : "#f\r\n");
    else
        resp_header(out, ':', value);
}

void resp_double(Buffer *out, int version, double value) {
    char text[NUMBER_TEXT_MAX];
    resp_double_text(out, version, number_format_double(text, value));
}

void resp_double_text(Buffer *out, int version, Slice digits) {
    if (version == 3)
        resp_line(out, ',', digits);
    else
        resp_bulk(out, digits);
}

void resp_verbatim(Buffer *out, int version, Slice text) {
    if (version != 3) {
        resp_bulk(out, text);
        return;
    }
    static const char format[] = "txt:";
    resp_header(out, '=', (int64_t)(strlen(format) + text.len));
    buffer_append_text(out, format);
    buffer_append(out, text);
    buffer_append_text(out, "\r\n");
}

void resp_aggregate_at(Buffer *out, size_t at, int version, RespAggregate type, size_t count) {
    if (version != 3 && type == RESP_MAP) count *= 2;
    char header[HEADER_MAX];
    char *end = put_header(header, (char)(version == 3 ? type : RESP_ARRAY), (int64_t)count);
    buffer_insert(out, at, (Slice){header, (size_t)(end - header)});
}

void resp_aggregate(Buffer *out, int version, RespAggregate type, size_t count) {
    if (version != 3 && type == RESP_MAP) count *= 2;
    resp_header(out, (char)(version == 3 ? type : RESP_ARRAY), (int64_t)count);
}

void resp_command(Buffer *out, size_t argc, const Slice *argv) {
    resp_header(out, RESP_ARRAY, (int64_t)argc);
    for (size_t i = 0; i < argc; i++) resp_bulk(out, argv[i]);
}
