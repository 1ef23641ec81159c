/* Fills an empty draft with many members, several times faster than adding them one by one.
 *
 * Members are packed end to end on the stack, and become the draft's value in one step. At the
 * first that might not belong there (the collection is too large, the member may have come before,
 * or a score is out of order) what there is goes into the draft, and the type's own functions take
 * over. So the result is always what they would have built. */
#pragma once

#include "store/types/zset.h"

enum { BULK_BYTES = 16 * 1024, BULK_SLOTS = 1024 };

typedef struct Bulk {
    Entry *draft;
    ValueType type;
    /* The rest is bulk.c's. */
    bool is_packing;
    size_t members;
    double last_score;
    PackCursor cursor;
    uint16_t fingerprints[BULK_SLOTS]; /* of the names so far; 0 is an empty slot */
    uint8_t bytes[BULK_BYTES];
} Bulk;

void bulk_begin(Bulk *bulk, Entry *draft, ValueType type);
/* One of these, by the type. Nothing is borrowed. After anything but PUT_ADDED, discard the draft.
 */
PutResult bulk_add_element(Bulk *bulk, Slice element);
PutResult bulk_add_member(Bulk *bulk, Slice member);
PutResult bulk_add_field(Bulk *bulk, Slice field, Slice value);
PutResult bulk_add_scored(Bulk *bulk, ScoredMember pair);
/* Only now does the draft hold them all. False when memory runs out. */
bool bulk_end(Bulk *bulk);
