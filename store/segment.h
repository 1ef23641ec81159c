/* A segment is one heap block: this header, then a backend's slots. It holds the keys whose hash
 * positions share their top `depth` bits. What the backend cannot place waits in the stash, which
 * is nearly always empty but has no limit, so no key is ever dropped. Private to the table. */
#pragma once

#include "store/backends/backend.h"
#include "store/heap.h"
#include "store/lock.h"
#include "store/prefetch.h"

enum {
    SEGMENT_BYTES_MAX = HEAP_PAGED_MAX, /* so that an unlocked peek always finds mapped memory */
    SEGMENT_SLOTS_MAX = SEGMENT_BYTES_MAX / sizeof(Ref),
};

typedef struct Stashed {
    uint16_t tag; /* the low bits of the hash */
    Ref ref;
} Stashed;

typedef struct Segment {
    uint32_t count; /* the stash included */
    uint32_t stashed;
    uint16_t bytes, shape, capacity;
    uint16_t grow_at; /* keys in slots at which the backend is at its maximum load */
    uint8_t depth;
    BackendId backend;
    uint64_t earliest_expiry; /* a lower bound; unsigned, so EXPIRY_NEVER is the latest */
    Stashed *stash;
} Segment;
_Static_assert(sizeof(Segment) <= CACHE_LINE, "slots start one cache line into the segment");

/* Items taken out of segments to be worked on. */
typedef struct ItemList {
    Item **items;
    size_t count, capacity;
    Item *room[SEGMENT_SLOTS_MAX];
} ItemList;

static inline Slots segment_slots(const Segment *segment) {
    return (Slots){(char *)segment + CACHE_LINE, segment->shape};
}

static inline void segment_note_expiry(Segment *segment, int64_t expiry_ms) {
    if ((uint64_t)expiry_ms < segment->earliest_expiry)
        segment->earliest_expiry = (uint64_t)expiry_ms;
}

/* The size that holds `count` keys with room to grow; it may exceed SEGMENT_BYTES_MAX. */
size_t segment_bytes_for(BackendId backend, size_t count);
Segment *segment_new(BackendId id, size_t bytes, unsigned depth);
/* Leaves the items alone. */
void segment_free(Segment *segment);

/* Adds the item, to the stash if need be. With `may_refuse`, answers false instead where a
 * larger segment is the better cure. */
bool segment_add(Segment *segment, uint64_t hash, Item *item, bool may_refuse);
Ref *segment_find_stashed(const Segment *segment, uint64_t hash, Slice key);
/* The item must be in the segment; it is not read. */
Ref *segment_locate(const Segment *segment, uint64_t hash, const Item *item);
void segment_remove(Segment *segment, Ref *ref);
/* Slot `index` below capacity + stashed; NULL if vacant. */
Item *segment_item_at(const Segment *segment, uint32_t index);

void item_list_init(ItemList *list);
void item_list_add_segment(ItemList *list, const Segment *segment);
void item_list_free(ItemList *list);

/* Item `index`, for a loop that reads them in order: later ones are prefetched meanwhile. */
static inline Item *item_list_read(const ItemList *list, size_t index) {
    enum { BURST = 64, KEY_END = 24 };
    if (index % BURST == 0) {
        size_t end = list->count - index < BURST ? list->count : index + BURST;
        for (size_t i = index; i < end; i++) prefetch_line(list->items[i]);
        for (size_t i = index; i < end; i++) prefetch_line((char *)list->items[i] + KEY_END);
    }
    return list->items[index];
}
