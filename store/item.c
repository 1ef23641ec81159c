#include "store/item.h"

#include "store/heap.h"
#include "store/lock.h"
#include "store/prefetch.h"
#include "store/reclaim.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum {
    UNCACHED_FROM_BYTES = 48 * 1024,
    SMALL_PAGE_BYTES = 4096,
    STRETCH_BYTES = 256 * SMALL_PAGE_BYTES, /* few enough pages for any TLB */
};

enum { LAZY_BOX_LENGTH = 64, LAZY_BYTES = 4 * 1024 * 1024 };

static const uint8_t expiry_bytes[] = {0, 6, 8, 8};

static unsigned expiry_form_of(int64_t expiry_ms) {
    if (expiry_ms == EXPIRY_NEVER) return 0;
    return (uint64_t)expiry_ms >> 48 ? 2 : 1;
}

static bool needs_wide(size_t key_len, size_t value_len) {
    return (key_len | value_len) > UINT8_MAX;
}

static size_t size_for(size_t key_len, size_t value_len, unsigned expiry_form) {
    size_t header = needs_wide(key_len, value_len) ? ITEM_WIDE_HEADER : ITEM_NARROW_HEADER;
    return header + key_len + value_len + expiry_bytes[expiry_form];
}

size_t item_size(const Item *item) {
    return size_for(item_key(item).len, item_value(item).len, item->expiry_form);
}

static void write_shape(Item *item, size_t key_len, size_t value_len, int64_t expiry_ms) {
    item->wide = needs_wide(key_len, value_len);
    if (item->wide) {
        uint32_t lengths[] = {(uint32_t)key_len, (uint32_t)value_len};
        memcpy(item->rest, lengths, sizeof lengths);
    } else {
        item->rest[0] = (uint8_t)key_len;
        item->rest[1] = (uint8_t)value_len;
    }
    item->expiry_form = expiry_form_of(expiry_ms);
    if (item->expiry_form == 1) memcpy(item_bytes(item) + value_len, &expiry_ms, 6);
    if (item->expiry_form == 2) memcpy(item_bytes(item) + value_len, &expiry_ms, 8);
}

static inline Item *build(Slice key, Slice value, int64_t expiry_ms, void *(*allocate)(size_t)) {
    if (key.len > ITEM_LEN_MAX || value.len > ITEM_LEN_MAX) return NULL;
    Item *item = allocate(size_for(key.len, value.len, expiry_form_of(expiry_ms)));
    if (!item) return NULL;
    *item = (Item){.type = TYPE_STRING};
    write_shape(item, key.len, value.len, expiry_ms);
    if (key.len) memcpy(item_bytes(item) - key.len, key.data, key.len);
    if (value.data) item_fill(item, value);
    return item;
}

#ifdef __SSE2__
/* `to` is aligned to a cache line and `bytes` is whole lines. The pages' addresses are translated
 * together beforehand, where the stores would wait for each in turn. */
static void stream_lines(char *to, const char *from, size_t bytes) {
    for (size_t at = 0; at < bytes; at += SMALL_PAGE_BYTES) prefetch_line(to + at);
    for (size_t at = 0; at < bytes; at += CACHE_LINE) {
        const __m128i *source = (const void *)(from + at);
        __m128i *line = (void *)(to + at);
        _Pragma("GCC unroll 4") for (int i = 0; i < 4; i++)
            _mm_stream_si128(line + i, _mm_loadu_si128(source + i));
    }
}
#endif

/* A value too large to stay in the cache is stored past it, which spares reading the old bytes. */
__attribute__((noinline)) static void copy_large(char *to, Slice from) {
    size_t done = 0;
#ifdef __SSE2__
    done = -(uintptr_t)to % CACHE_LINE;
    memcpy(to, from.data, done);
    for (size_t bytes; (bytes = (from.len - done) / CACHE_LINE * CACHE_LINE); done += bytes) {
        if (bytes > STRETCH_BYTES) bytes = STRETCH_BYTES;
        stream_lines(to + done, from.data + done, bytes);
    }
    _mm_sfence();
#endif
    memcpy(to + done, from.data + done, from.len - done);
}

void item_fill(Item *item, Slice value) {
    if (value.len >= UNCACHED_FROM_BYTES)
        copy_large(item_bytes(item), value);
    else
        memcpy(item_bytes(item), value.data, value.len);
}

Item *item_new(Slice key, Slice value, int64_t expiry_ms) {
    return build(key, value, expiry_ms, heap_alloc);
}

/* The header changes width, so everything behind it shifts. */
static Item *rebuild(Item *item, size_t value_len, int64_t expiry_ms) {
    Item *rebuilt = build(item_key(item), (Slice){NULL, value_len}, expiry_ms,
                          item->wide ? heap_alloc_surely : heap_alloc);
    if (!rebuilt) return NULL;
    Slice value = item_value(item);
    memcpy(item_bytes(rebuilt), value.data, value.len < value_len ? value.len : value_len);
    Item header = *item;
    header.wide = rebuilt->wide;
    header.expiry_form = rebuilt->expiry_form;
    *rebuilt = header;
    heap_free(item, item_size(item));
    return rebuilt;
}

__attribute__((noinline)) Item *item_reshape(Item *item, size_t value_len, int64_t expiry_ms) {
    if (value_len > ITEM_LEN_MAX) return NULL;
    size_t key_len = item_key(item).len;
    if (needs_wide(key_len, value_len) != item->wide) return rebuild(item, value_len, expiry_ms);
    size_t old_size = item_size(item);
    size_t new_size = size_for(key_len, value_len, expiry_form_of(expiry_ms));
    if (new_size != old_size) item = heap_resize(item, old_size, new_size);
    if (item) write_shape(item, key_len, value_len, expiry_ms);
    return item;
}

void item_free(Item *item) {
    Box *box = item_box(item);
    if (box) box->class->free(box);
    heap_free(item, item_size(item));
}

static void free_item(void *item) {
    item_free(item);
}

void item_free_lazily(Item *item) {
    const Box *box = item_box(item);
    bool slow = box ? box->class->length(box) > LAZY_BOX_LENGTH : item_size(item) > LAZY_BYTES;
    if (slow)
        reclaim_later(free_item, item, item_memory(item));
    else
        item_free(item);
}

size_t item_memory(const Item *item) {
    const Box *box = item_box(item);
    return heap_round(item_size(item)) + (box ? box->class->bytes(box) : 0);
}

const char *item_type_name(ValueType type) {
    static const char *const names[] = {"string", "list", "set", "zset", "hash", "stream", "none"};
    return names[type];
}
