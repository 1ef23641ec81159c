/* A growable run of bytes. A zeroed Buffer is empty and unlimited.
 *
 * Appending never reports an error: past `limit`, or when memory runs out, the buffer turns
 * `failed` and its content is no longer whole. Check once, when done. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* The store declares the same type under the same guard. */
#ifndef DUO_SLICE_DECLARED
#define DUO_SLICE_DECLARED
typedef struct Slice {
    const char *data;
    size_t len;
} Slice;
#endif

typedef struct Buffer {
    char *data;
    size_t len, capacity;
    size_t limit; /* it does not grow beyond this; 0 for no limit */
    bool failed;
} Buffer;

bool buffer_grow(Buffer *buffer, size_t extra) __attribute__((cold, noinline));
void buffer_free(Buffer *buffer);
void buffer_printf(Buffer *buffer, const char *format, ...) __attribute__((format(printf, 2, 3)));
void buffer_vprintf(Buffer *buffer, const char *format, va_list args)
    __attribute__((format(printf, 2, 0)));
void buffer_insert(Buffer *buffer, size_t at, Slice bytes);
void buffer_drop_front(Buffer *buffer, size_t count);

/* Makes room for `extra` bytes at data + len; the caller writes them and advances len. */
static inline bool buffer_reserve(Buffer *buffer, size_t extra) {
    return extra < buffer->capacity - buffer->len || buffer_grow(buffer, extra);
}

static inline void buffer_append(Buffer *buffer, Slice bytes) {
    if (!bytes.len || !buffer_reserve(buffer, bytes.len)) return;
    memcpy(buffer->data + buffer->len, bytes.data, bytes.len);
    buffer->len += bytes.len;
}

static inline void buffer_append_text(Buffer *buffer, const char *text) {
    buffer_append(buffer, (Slice){text, strlen(text)});
}

static inline void buffer_append_byte(Buffer *buffer, char byte) {
    if (buffer_reserve(buffer, 1)) buffer->data[buffer->len++] = byte;
}

static inline Slice buffer_slice(const Buffer *buffer) {
    return (Slice){buffer->data ? buffer->data : "", buffer->len};
}
