/* What SCAN, HSCAN, SSCAN and ZSCAN share: the cursor, MATCH and COUNT, and the reply.
 *
 *     Scan scan;
 *     const Item *item = scan_begin_key(&scan, call, TYPE_HASH);
 *     if (!item) return;
 *     ... for each field: if (scan_add(&scan, field)) scan_add_value(&scan, value); ...
 *     scan_finish(&scan, next_cursor);
 *
 * A compact collection answers in one go, with the cursor 0. A large one hands `cursor` and
 * `count` to table_scan. Elements go straight into the reply, so a Scan owns no memory. */
#pragma once

#include "server/call.h"

typedef struct Scan {
    Call *call;
    uint64_t cursor; /* after scan_begin_key it fits the 32 bits of a table's cursor */
    size_t count;
    Slice pattern;   /* data is NULL if everything matches */
    Slice type_name; /* SCAN's TYPE; data is NULL for any */
    size_t mark, elements;
} Scan;

/* Reads "cursor [options]" from argv[1] on. False after replying with an error. */
bool scan_begin_database(Scan *scan, Call *call);
/* Reads "key cursor [options]" and looks the key up. NULL if the reply is complete: an error, or
 * an empty page for an absent key or a cursor past the end. */
const Item *scan_begin_key(Scan *scan, Call *call, ValueType type);
/* Replies a key, field or member if it matches, and says whether it did. */
bool scan_add(Scan *scan, Slice name);
/* Replies what goes with the name just added. */
void scan_add_value(Scan *scan, Slice value);
void scan_finish(Scan *scan, uint64_t next_cursor);
