/* What hashes and sets of strings are made of: distinct names, which in a hash have values.
 *
 * A small map is packed in the order of insertion, a hash as name, value, name and so on. Past
 * the limits of its type it becomes, for good, a box with a table whose items are the members.
 * Callers use hash.h and set.h, which also say what these functions promise. */
#pragma once

#include "store/types/draft.h"
#include "store/types/pack.h"

/* A member read out of a collection. It may point into itself, so do not copy it. */
typedef struct Member {
    Slice name, value; /* the value is empty in a set */
    PackText name_room, value_room;
} Member;

/* Takes the members in turn and answers false to stop. The slices last until it returns. It must
 * not change the collection. */
typedef bool MemberVisitor(void *context, Slice name, Slice value);

typedef enum PutResult { PUT_FAILED, PUT_ADDED, PUT_EXISTED } PutResult;

size_t map_length(const Item *item);
bool map_get(const Item *item, Slice name, PackText *room, Slice *value);
bool map_visit(const Item *item, MemberVisitor *visit, void *context);
uint32_t map_scan(const Item *item, uint32_t cursor, size_t count, MemberVisitor *visit,
                  void *context);
void map_random(const Item *item, Member *member);

PutResult map_put(Entry *entry, ValueType type, Slice name, Slice value);
bool map_remove(Entry *entry, Slice name);
