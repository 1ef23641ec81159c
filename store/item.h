/* An item is a key and its value in one heap block:
 *
 *     flags (1) | access (3) | key and value lengths (1 + 1, or 4 + 4) | key | value | expiry
 *
 * The expiry takes 0, 6 or 8 bytes. A string or a small collection lies in the value bytes; a
 * large collection is *boxed*: the value bytes point to a structure that the item owns. Members
 * of large collections are items too. An item has exactly one reference, in a table, so it can
 * be moved by whoever holds that table's lock. Nothing in it is aligned. */
#pragma once

#include "store/slice.h"

#include <stdint.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && sizeof(void *) == 8,
               "items and table slots are laid out for 64-bit little-endian machines");

typedef enum ValueType {
    TYPE_STRING,
    TYPE_LIST,
    TYPE_SET,
    TYPE_ZSET,
    TYPE_HASH,
    TYPE_STREAM,
    TYPE_ANY, /* in lookups only */
} ValueType;

/* Expiry times are Unix milliseconds. */
#define EXPIRY_NEVER ((int64_t)-1)
#define ITEM_LEN_MAX ((size_t)UINT32_MAX)

typedef struct Item {
    uint8_t type : 3;
    uint8_t boxed : 1;
    uint8_t wide : 1;        /* the lengths take four bytes each */
    uint8_t expiry_form : 2; /* 0: none, 1: six bytes, 2: eight */
    uint8_t epoch : 1;       /* differs from the store's while a snapshot still wants the item */
    uint8_t access[3];       /* see access.h */
    uint8_t rest[];
} Item;

/* The first member of every boxed structure. */
typedef struct Box {
    const struct BoxClass *class;
} Box;

typedef struct BoxClass {
    const char *encoding; /* the name that OBJECT ENCODING gives */
    size_t (*length)(const Box *box);
    size_t (*bytes)(const Box *box); /* all memory it owns; may be an estimate, must be quick */
    Box *(*copy)(const Box *box);    /* NULL when memory runs out */
    void (*free)(Box *box);          /* may run on any thread */
    /* Optional. Moves some of its blocks out of sparse heap pages, within about 100 microseconds.
     * A walk starts at cursor 0 and is over when 0 comes back. Any cursor must be safe. */
    uint64_t (*compact)(Box *box, uint64_t cursor);
} BoxClass;

enum { ITEM_NARROW_HEADER = 6, ITEM_WIDE_HEADER = 12 };

static inline uint32_t item_wide_length(const Item *item, size_t which) {
    uint32_t len;
    memcpy(&len, item->rest + which * sizeof len, sizeof len);
    return len;
}

static inline Slice item_key(const Item *item) {
    if (item->wide)
        return (Slice){(const char *)item + ITEM_WIDE_HEADER, item_wide_length(item, 0)};
    return (Slice){(const char *)item + ITEM_NARROW_HEADER, item->rest[0]};
}

static inline Slice item_value(const Item *item) {
    Slice key = item_key(item);
    return (Slice){key.data + key.len, item->wide ? item_wide_length(item, 1) : item->rest[1]};
}

/* The value bytes, to be changed in place. */
static inline char *item_bytes(Item *item) {
    return (char *)item_value(item).data;
}

/* NULL unless the item is boxed. */
static inline Box *item_box(const Item *item) {
    Box *box = NULL;
    if (item->boxed) memcpy(&box, item_value(item).data, sizeof(void *));
    return box;
}

static inline int64_t item_expiry(const Item *item) {
    if (!item->expiry_form) return EXPIRY_NEVER;
    Slice value = item_value(item);
    const char *end = value.data + value.len;
    uint64_t word;
    memcpy(&word, item->expiry_form == 1 ? end - 2 : end, sizeof word);
    return (int64_t)(item->expiry_form == 1 ? word >> 16 : word);
}

/* A string item. With value.data NULL the value bytes are left for the caller to fill. NULL when
 * memory runs out. */
Item *item_new(Slice key, Slice value, int64_t expiry_ms);
/* Copies in a value of the length that the item has. */
void item_fill(Item *item, Slice value);
/* Changes the value's length and the expiry, keeping the key, the flags and the value's prefix.
 * The item may move. On NULL it is unchanged. */
Item *item_reshape(Item *item, size_t value_len, int64_t expiry_ms);
/* Frees the item and its box. */
void item_free(Item *item);
/* Likewise, but leaves anything slow to free to the background thread. */
void item_free_lazily(Item *item);

/* The size of the block, as the heap wants it. */
size_t item_size(const Item *item);
/* All memory that the item holds, its box included. */
size_t item_memory(const Item *item);
/* "string", "list" and so on. */
const char *item_type_name(ValueType type);
