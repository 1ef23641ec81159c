#include "protocol/buffer.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { CAPACITY_MIN = 64 };

bool buffer_grow(Buffer *buffer, size_t extra) {
    size_t limit = buffer->limit ? buffer->limit : SIZE_MAX / 4;
    buffer->failed |= extra > limit || buffer->len > limit - extra;
    if (buffer->failed) return false;
    size_t needed = buffer->len + extra + 1, capacity = buffer->capacity * 2;
    if (capacity > limit) capacity = limit + 1;
    if (capacity < needed) capacity = needed + CAPACITY_MIN;
    char *data = realloc(buffer->data, capacity);
    if (!data) {
        buffer->failed = true;
        return false;
    }
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

void buffer_free(Buffer *buffer) {
    free(buffer->data);
    *buffer = (Buffer){.limit = buffer->limit};
}

void buffer_vprintf(Buffer *buffer, const char *format, va_list args) {
    char *text;
    int len = vasprintf(&text, format, args);
    if (len < 0) {
        buffer->failed = true;
        return;
    }
    buffer_append(buffer, (Slice){text, (size_t)len});
    free(text);
}

void buffer_printf(Buffer *buffer, const char *format, ...) {
    va_list args;
    va_start(args, format);
    buffer_vprintf(buffer, format, args);
    va_end(args);
}

void buffer_insert(Buffer *buffer, size_t at, Slice bytes) {
    if (!buffer_reserve(buffer, bytes.len)) return;
    memmove(buffer->data + at + bytes.len, buffer->data + at, buffer->len - at);
    memcpy(buffer->data + at, bytes.data, bytes.len);
    buffer->len += bytes.len;
}

void buffer_drop_front(Buffer *buffer, size_t count) {
    if (!count) return;
    buffer->len -= count;
    memmove(buffer->data, buffer->data + count, buffer->len);
}
