/* A hash table of items: an extendible-hashing directory over small segments.
 *
 * A full segment grows by about a quarter, and splits in two at its largest size; a sparse one
 * shrinks or merges with its buddy. No change touches more than a thousand or so keys, so there
 * is no rehash pause and no doubling of memory. Each segment knows its own backend.
 *
 * A zeroed Table is empty and uses the default backend. The caller does the locking and computes
 * `hash` with hashing_key(). The table refers to items but frees them only in table_destroy. */
#pragma once

#include "store/backends/backend.h"

typedef struct Table {
    size_t slots;
    size_t bytes; /* of segments and directories, not of items */
    uint32_t segments;
    uint32_t unconverted; /* segments of another backend than `backend` */
    BackendId backend;
    _Atomic uintptr_t directory; /* see directory.h */

    /* What every insert may write; keyspace.h keeps it off the line that lookups read. */
    size_t count;
    uint64_t earliest_expiry; /* a lower bound, as in a segment */
    uint32_t stashed;
} Table;

Item *table_find(const Table *table, uint64_t hash, Slice key);
/* The key must be absent. Never fails. */
void table_insert(Table *table, uint64_t hash, Item *item);
/* Points the slot of `old`, which is not read and may be freed already, at `item`. */
void table_replace(Table *table, uint64_t hash, const Item *old, Item *item);
void table_remove(Table *table, uint64_t hash, const Item *item);
/* Frees the items too, and leaves an empty table. */
void table_destroy(Table *table);

typedef struct Lookup {
    const Table *table; /* NULL to skip this one */
    uint64_t hash;
} Lookup;

enum { TABLE_PREFETCH_GROUP = 64 }; /* more lookups at once gain nothing */

/* Brings into the cache what finding these keys will read. It is safe without their locks, against
 * anything but table_destroy. */
void table_prefetch(const Lookup *lookups, size_t count);
/* Its three stages for one key, as safe but slower over a batch. */
void table_prefetch_directory(const Table *table, uint64_t hash);
void table_prefetch_slots(const Table *table, uint64_t hash);
void table_prefetch_item(const Table *table, uint64_t hash);

/* Walks. A cursor is a position in hash order, so it survives kicks, resizes and conversion. A
 * walk starts at 0 and is over when 0 comes back. */
typedef void ItemVisitor(void *context, Item *item);

/* Visits about `count` items. Over a whole walk, an item present throughout is visited exactly
 * once. The visitor must not change the table. */
uint32_t table_scan(const Table *table, uint32_t cursor, size_t count, ItemVisitor *visit,
                    void *context);
/* Visits all of the segment at `cursor`; quicker, since it hashes nothing. The visitor may remove
 * or replace the item it is given. If the table shrinks during the walk, items may come twice. */
uint32_t table_visit_segment(const Table *table, uint32_t cursor, ItemVisitor *visit,
                             void *context);
/* A whole walk of table_visit_segment. */
void table_visit_all(const Table *table, ItemVisitor *visit, void *context);
/* NULL if the table is empty. Close to uniform. */
Item *table_random(const Table *table);

/* Upkeep, a segment at a time; each returns the next cursor. */

/* Must follow every change of a resident's expiry, and the insert of an item that has one. */
void table_note_expiry(Table *table, uint64_t hash, int64_t expiry_ms);
/* Hands `expire`, which must remove them, the items due before `now_ms`; adds to `examined` how
 * many it had to read. A whole walk refreshes table->earliest_expiry. */
uint32_t table_expire_segment(Table *table, uint32_t cursor, int64_t now_ms, ItemVisitor *expire,
                              void *context, size_t *examined);
/* New segments use `backend` from now on; table_convert_segment brings the others along. */
void table_set_backend(Table *table, BackendId backend);
uint32_t table_convert_segment(Table *table, uint32_t cursor);
/* Moves the segment and its items out of sparse heap pages. */
uint32_t table_compact_segment(Table *table, uint32_t cursor);
