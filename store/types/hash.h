/* Hashes: fields with values. map.h describes the encodings.
 *
 * All [shard], or on a draft (see draft.h). A NULL item reads as an empty hash. What is handed out
 * is borrowed until the hash changes, and what is stored must not borrow from it. */
#pragma once

#include "store/types/map.h"

static inline size_t hash_length(const Item *item) {
    return map_length(item);
}

/* The name that OBJECT ENCODING gives. */
static inline const char *hash_encoding(const Item *item) {
    return item->boxed ? item_box(item)->class->encoding : "listpack";
}

/* The value may lie in `room`. */
static inline bool hash_get(const Item *item, Slice field, PackText *room, Slice *value) {
    return map_get(item, field, room, value);
}

static inline bool hash_contains(const Item *item, Slice field) {
    return map_get(item, field, NULL, NULL);
}

/* False if the visitor stopped. */
static inline bool hash_visit(const Item *item, MemberVisitor *visit, void *context) {
    return map_visit(item, visit, context);
}

/* As table_scan, on a hash that exists; a small one comes whole. */
static inline uint32_t hash_scan(const Item *item, uint32_t cursor, size_t count,
                                 MemberVisitor *visit, void *context) {
    return map_scan(item, cursor, count, visit, context);
}

/* Of a hash that exists. */
static inline void hash_random(const Item *item, Member *member) {
    map_random(item, member);
}

/* Creates the key if it is absent. PUT_FAILED, when memory runs out, changes nothing. */
static inline PutResult hash_set(Entry *entry, Slice field, Slice value) {
    return map_put(entry, TYPE_HASH, field, value);
}

/* False if the field is absent. Removing the last deletes the key. */
static inline bool hash_remove(Entry *entry, Slice field) {
    return map_remove(entry, field);
}
