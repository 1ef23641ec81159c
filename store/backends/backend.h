/* A backend is a hashing scheme for one fixed-size block of slots. It never allocates, resizes or
 * frees; the table does that for all of them. To add one, write a Backend and list it in
 * backend.c. */
#pragma once

#include "store/item.h"

/* A 48-bit item address. The two bytes before a Ref must be readable. */
typedef struct Ref {
    uint8_t bytes[6];
} Ref;

/* For code that reads slots without the table's lock, only to decide what to prefetch. */
#define UNLOCKED_READ __attribute__((no_sanitize("address", "thread")))

/* One 8-byte load: a 6-byte memcpy goes through the stack and stalls on the way back. */
#define REF_LOAD(ref) \
    ((Item *)(uintptr_t)(((const UnalignedWord *)((const char *)(ref)-2))->value >> 16))

typedef struct __attribute__((packed, may_alias)) UnalignedWord {
    uint64_t value;
} UnalignedWord;

static inline Item *ref_item(const Ref *ref) {
    return REF_LOAD(ref);
}

static inline void ref_set(Ref *ref, const Item *item) {
    uintptr_t address = (uintptr_t)item;
    memcpy(ref->bytes, &address, sizeof ref->bytes);
}

/* A backend's block: aligned to 64 and zeroed at first. `shape` is the one number from which the
 * backend derives its layout; in a table it is below 4,096. */
typedef struct Slots {
    void *memory;
    uint32_t shape;
} Slots;

typedef enum Placement {
    PLACED,
    NO_ROOM,  /* a larger block would take it */
    COLLIDES, /* it cannot be told apart from a resident: stash it */
} Placement;

typedef struct Backend {
    const char *name;
    const char *variant;       /* tells apart rows of one name, or NULL */
    uint8_t fresh_bytes_per_8; /* block bytes to give every eight keys when a segment is built */
    uint8_t max_load_percent;  /* the segment grows here even if inserts still succeed */

    /* The largest shape that fits in `bytes`, which is at least 128. */
    uint32_t (*shape_for)(size_t bytes);
    uint32_t (*capacity)(uint32_t shape);
    /* Slot `index` below capacity, or NULL if it is vacant. */
    Ref *(*slot)(Slots slots, uint32_t index);
    /* Optional, for speed. Writes out the residents, and may write one entry past them. Returns
     * their number. */
    size_t (*list)(Slots slots, Item **items);

    /* The two stages of a batched lookup. Both run without the lock, on a block that may hold
     * anything, and must stay inside it. `peek` guesses the item, or gives NULL. */
    void (*prefetch)(Slots slots, uint64_t hash);
    const void *(*peek)(Slots slots, uint64_t hash);

    Ref *(*find)(Slots slots, uint64_t hash, Slice key);
    /* The slot that refers to `item`, found without reading the item; NULL if there is none. */
    Ref *(*locate)(Slots slots, uint64_t hash, const Item *item);
    /* The key is absent. Unless it answers PLACED, every resident is still in the block. */
    Placement (*insert)(Slots slots, uint64_t hash, Item *item);
    void (*remove)(Slots slots, Ref *ref);
} Backend;

/* An index into `backends`; 0 is the default. */
typedef uint8_t BackendId;
enum { BACKENDS_MAX = 16 };

extern const Backend *const backends[];
extern const BackendId backend_count;

/* `variant` matters only to backends that have variants; NULL takes the first. */
bool backend_named(const char *name, const char *variant, BackendId *id);

/* What this thread's lookups and inserts have cost. */
typedef struct BackendCounters {
    uint64_t lookups;
    uint64_t hits;
    uint64_t false_reads; /* items read whose key turned out to differ */
    uint64_t kicks;
    uint64_t searches;         /* lookups by backends that have several tables ... */
    uint64_t table_references; /* ... and the tables that those lookups consulted */
} BackendCounters;

extern _Thread_local BackendCounters backend_counters;

/* The last word on a fingerprint match. */
static inline bool ref_holds(const Ref *ref, Slice key) {
    if (slice_equal(item_key(ref_item(ref)), key)) return true;
    backend_counters.false_reads++;
    return false;
}
