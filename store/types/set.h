/* Sets. While its members are few and all integers a set is an intset (intset.h), and is visited
 * in ascending order. Any other is a map without values (map.h).
 *
 * All [shard], or on a draft (see draft.h). A NULL item reads as an empty set. What is handed out
 * is borrowed until the set changes, and what is added must not borrow from it. */
#pragma once

#include "store/types/map.h"

size_t set_length(const Item *item);
/* The name that OBJECT ENCODING gives. */
const char *set_encoding(const Item *item);
bool set_contains(const Item *item, Slice member);
/* False if the visitor stopped. */
bool set_visit(const Item *item, MemberVisitor *visit, void *context);
/* As table_scan, on a set that exists; a small one comes whole. */
uint32_t set_scan(const Item *item, uint32_t cursor, size_t count, MemberVisitor *visit,
                  void *context);
/* Of a set that exists. */
void set_random(const Item *item, Member *member);

/* Creates the key if it is absent. PUT_FAILED, when memory runs out, changes nothing. */
PutResult set_add(Entry *entry, Slice member);
/* False if the member is absent. It may borrow from the set. Removing the last deletes the key. */
bool set_remove(Entry *entry, Slice member);
