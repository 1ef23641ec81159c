#include "protocol/request.h"

#include "protocol/number.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    LINE_BYTES_MAX = 64 * 1024,
    UNAUTHENTICATED_ARGUMENTS_MAX = 10,
    UNAUTHENTICATED_BULK_MAX = 16 * 1024,
    ARGUMENTS_KEPT = 4096,
    SHORT_LENGTH_BYTES = 5, /* as in "$16\r\n" */
};

static bool arguments_grow(Arguments *arguments) {
    size_t capacity = arguments->capacity ? arguments->capacity * 2 : 16;
    Slice *items = reallocarray(arguments->items, capacity, sizeof *items);
    if (!items) return false;
    arguments->items = items;
    arguments->capacity = capacity;
    return true;
}

inline bool arguments_add(Arguments *arguments, Slice argument) {
    if (arguments->count == arguments->capacity && !arguments_grow(arguments)) return false;
    arguments->items[arguments->count++] = argument;
    return true;
}

void arguments_clear(Arguments *arguments) {
    if (arguments->capacity > ARGUMENTS_KEPT) arguments_free(arguments);
    arguments->count = arguments->unquoted.len = 0;
}

void arguments_free(Arguments *arguments) {
    free(arguments->items);
    buffer_free(&arguments->unquoted);
    *arguments = (Arguments){0};
}

__attribute__((cold)) static RequestStatus invalid(RequestResult *result, const char *reason) {
    (void)snprintf(result->error, sizeof result->error, "%s", reason);
    return REQUEST_INVALID;
}

static int hex_value(char digit) {
    return isdigit((unsigned char)digit) ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10;
}

/* Reads the escape after a backslash inside double quotes. */
static char unescape(const char **at, const char *end) {
    const char *p = (*at)++;
    if (*p == 'x' && end - p > 2 && isxdigit((unsigned char)p[1]) &&
        isxdigit((unsigned char)p[2])) {
        *at += 2;
        return (char)(hex_value(p[1]) * 16 + hex_value(p[2]));
    }
    switch (*p) {
    case 'n': return '\n';
    case 'r': return '\r';
    case 't': return '\t';
    case 'b': return '\b';
    case 'a': return '\a';
    default: return *p;
    }
}

/* Copies out the quoted text that opens at *at. Its closing quote must end the word. */
static bool unquote(const char **at, const char *end, Buffer *out) {
    char quote = *(*at)++;
    while (*at < end) {
        char byte = *(*at)++;
        if (byte == quote) return *at == end || isspace((unsigned char)**at);
        if (byte == '\\' && *at < end && (quote == '"' || **at == '\'')) byte = unescape(at, end);
        buffer_append_byte(out, byte);
    }
    return false;
}

bool request_split_line(Slice line, Arguments *arguments) {
    Buffer *unquoted = &arguments->unquoted;
    for (const char *at = line.data, *end = at + line.len;;) {
        while (at < end && isspace((unsigned char)*at)) at++;
        if (at == end) return true;
        Slice word = {at, 0};
        while (at < end && !strchr(" \t\r\n\"'", *at ? *at : 'x')) at++;
        word.len = (size_t)(at - word.data);
        if (at < end && (*at == '"' || *at == '\'')) {
            /* Room for the whole line at once, so that earlier words never move. */
            if (!unquoted->len && !buffer_reserve(unquoted, line.len)) return false;
            size_t start = unquoted->len;
            buffer_append(unquoted, word);
            if (!unquote(&at, end, unquoted)) return false;
            word =
                (Slice){unquoted->len > start ? unquoted->data + start : "", unquoted->len - start};
        }
        if (!arguments_add(arguments, word)) return false;
    }
}

static RequestStatus parse_inline(Slice input, Arguments *arguments, RequestResult *result) {
    const char *newline = memchr(input.data, '\n', input.len);
    if (!newline)
        return input.len > LINE_BYTES_MAX ? invalid(result, "too big inline request")
                                          : REQUEST_INCOMPLETE;
    result->length = (size_t)(newline - input.data) + 1;
    if (request_split_line((Slice){input.data, result->length - 1}, arguments))
        return REQUEST_COMPLETE;
    return invalid(result, "unbalanced quotes in request");
}

/* A line such as "*3" or "$16" and where it ends. */
typedef struct Length {
    const char *next; /* NULL if the line is incomplete */
    int64_t value;    /* NOT_A_LENGTH if it holds no number */
} Length;
#define NOT_A_LENGTH INT64_MAX

static inline bool is_crlf(const void *at) {
    return memcmp(at, "\r\n", 2) == 0;
}

/* Reads one or two digits after the type byte; SHORT_LENGTH_BYTES must be there. */
static inline bool read_short_length(const char **at, size_t *value) {
    const unsigned char *line = (const unsigned char *)*at;
    size_t first = (size_t)line[1] - '0', second = (size_t)line[2] - '0';
    if (first <= 9 && is_crlf(line + 2)) {
        *value = first;
        *at += 4;
        return true;
    }
    if (first - 1 > 8 || second > 9 || !is_crlf(line + 3)) return false;
    *value = first * 10 + second;
    *at += 5;
    return true;
}

static inline Length read_length(const char *at, const char *end) {
    size_t value;
    if (end - at >= SHORT_LENGTH_BYTES && read_short_length(&at, &value))
        return (Length){at, (int64_t)value};
    const char *cr = at < end ? memchr(at, '\r', (size_t)(end - at - 1)) : NULL;
    Length length = {cr ? cr + 2 : NULL, NOT_A_LENGTH};
    if (cr && cr > at) number_parse_integer((Slice){at + 1, (size_t)(cr - at - 1)}, &length.value);
    return length;
}

__attribute__((cold)) static RequestStatus refuse_bulk(const char *at, const char *end,
                                                       Length length, RequestLimits limits,
                                                       RequestResult *result) {
    if (!length.next)
        return end - at > LINE_BYTES_MAX ? invalid(result, "too big bulk count string")
                                         : REQUEST_INCOMPLETE;
    if (*at != '$') {
        (void)snprintf(result->error, sizeof result->error, "expected '$', got '%c'", *at);
        return REQUEST_INVALID;
    }
    if (length.value == NOT_A_LENGTH || (uint64_t)length.value > limits.bulk_bytes)
        return invalid(result, "invalid bulk length");
    if (limits.unauthenticated && length.value > UNAUTHENTICATED_BULK_MAX)
        return invalid(result, "unauthenticated bulk length");
    return REQUEST_INCOMPLETE;
}

/* Steps over the bulk strings from `progress`, listing them if `arguments` is given. */
static inline RequestStatus read_bulks(Slice input, RequestLimits limits, RequestProgress *progress,
                                       Arguments *arguments, RequestResult *result) {
    const char *at = input.data + progress->offset, *end = input.data + input.len;
    size_t bulk_max = limits.bulk_bytes;
    if (limits.unauthenticated && bulk_max > UNAUTHENTICATED_BULK_MAX)
        bulk_max = UNAUTHENTICATED_BULK_MAX;
    for (int64_t left = progress->arguments_left; left > 0; left--) {
        Length length = read_length(at, end);
        size_t len = (size_t)length.value;
        if (!length.next || *at != '$' || len > bulk_max || len + 2 > (size_t)(end - length.next)) {
            *progress = (RequestProgress){(size_t)(at - input.data), left};
            return refuse_bulk(at, end, length, limits, result);
        }
        if (arguments && !arguments_add(arguments, (Slice){length.next, len}))
            return invalid(result, "out of memory");
        at = length.next + len + 2;
    }
    result->length = (size_t)(at - input.data);
    return REQUEST_COMPLETE;
}

static RequestStatus parse_array(Slice input, RequestLimits limits, RequestProgress *progress,
                                 Arguments *arguments, RequestResult *result) {
    if (progress->offset) {
        RequestStatus status = read_bulks(input, limits, progress, NULL, result);
        if (status != REQUEST_COMPLETE) return status;
    }
    Length count = read_length(input.data, input.data + input.len);
    if (!count.next)
        return input.len > LINE_BYTES_MAX ? invalid(result, "too big mbulk count string")
                                          : REQUEST_INCOMPLETE;
    if (count.value > INT32_MAX) return invalid(result, "invalid multibulk length");
    if (limits.unauthenticated && count.value > UNAUTHENTICATED_ARGUMENTS_MAX)
        return invalid(result, "unauthenticated multibulk length");
    RequestProgress from_start = {(size_t)(count.next - input.data), count.value};
    RequestStatus status = read_bulks(input, limits, &from_start, arguments, result);
    *progress = status == REQUEST_INCOMPLETE ? from_start : (RequestProgress){0};
    return status;
}

/* The usual request: whole, and with every length below 100. Anything else, right or wrong, is
 * left to the general parser. */
static inline bool parse_short_array(Slice input, Arguments *arguments, RequestResult *result) {
    const char *at = input.data, *end = at + input.len;
    size_t count;
    if (end - at < SHORT_LENGTH_BYTES || *at != '*' || !read_short_length(&at, &count) ||
        count - 1 >= UNAUTHENTICATED_ARGUMENTS_MAX ||
        count > arguments->capacity - arguments->count)
        return false;
    Slice *items = arguments->items + arguments->count;
    for (size_t i = 0, len; i < count; i++) {
        if (end - at < SHORT_LENGTH_BYTES || *at != '$' || !read_short_length(&at, &len) ||
            len + 2 > (size_t)(end - at) || !is_crlf(at + len))
            return false;
        items[i] = (Slice){at, len};
        at += len + 2;
    }
    arguments->count += count;
    result->is_canonical = true;
    result->length = (size_t)(at - input.data);
    return true;
}

__attribute__((noinline)) static RequestStatus parse_any(Slice input, RequestLimits limits,
                                                         RequestProgress *progress,
                                                         Arguments *arguments,
                                                         RequestResult *result) {
    size_t count = arguments->count;
    result->is_canonical = false;
    RequestStatus status = input.data[0] == '*'
                               ? parse_array(input, limits, progress, arguments, result)
                               : parse_inline(input, arguments, result);
    if (status != REQUEST_COMPLETE) arguments->count = count;
    return status;
}

RequestStatus request_parse(Slice input, RequestLimits limits, RequestProgress *progress,
                            Arguments *arguments, RequestResult *result) {
    if (!progress->offset && parse_short_array(input, arguments, result)) return REQUEST_COMPLETE;
    return parse_any(input, limits, progress, arguments, result);
}

size_t request_missing_bytes(Slice input, const RequestProgress *progress) {
    if (!progress->offset || progress->offset >= input.len) return 0;
    const char *at = input.data + progress->offset, *end = input.data + input.len;
    Length length = read_length(at, end);
    if (!length.next || *at != '$' || length.value < 0 || length.value == NOT_A_LENGTH) return 0;
    size_t needed = (size_t)length.value + 2, present = (size_t)(end - length.next);
    return needed > present ? needed - present : 0;
}
