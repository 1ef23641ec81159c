#include "store/segment.h"

#include "store/memory.h"

enum {
    SLOT_BYTES_STEP = 2 * CACHE_LINE,
    /* A backend that refuses a key while emptier than this has met colliding hashes, and more
     * room would not help. */
    GROWTH_HELPS_FROM_PERCENT = 25,
};

size_t segment_bytes_for(BackendId backend, size_t count) {
    size_t bytes = count * backends[backend]->fresh_bytes_per_8 / 8 + 1;
    return CACHE_LINE + (bytes + SLOT_BYTES_STEP - 1) / SLOT_BYTES_STEP * SLOT_BYTES_STEP;
}

Segment *segment_new(BackendId id, size_t bytes, unsigned depth) {
    const Backend *backend = backends[id];
    bytes = heap_round(bytes < SEGMENT_BYTES_MAX ? bytes : SEGMENT_BYTES_MAX);
    Segment *segment = memset(heap_alloc_surely(bytes), 0, bytes);
    segment->bytes = (uint16_t)bytes;
    segment->shape = (uint16_t)backend->shape_for(bytes - CACHE_LINE);
    segment->capacity = (uint16_t)backend->capacity(segment->shape);
    segment->grow_at = (uint16_t)(segment->capacity * backend->max_load_percent / 100);
    segment->depth = (uint8_t)depth;
    segment->backend = id;
    segment->earliest_expiry = (uint64_t)EXPIRY_NEVER;
    return segment;
}

void segment_free(Segment *segment) {
    memory_free(segment->stash);
    heap_free(segment, segment->bytes);
}

static void stash(Segment *segment, uint64_t hash, const Item *item) {
    uint32_t count = segment->stashed++;
    bool at_power_of_two = (count & (count - 1)) == 0;
    if (at_power_of_two)
        segment->stash = memory_realloc(segment->stash, (count ? 2 * count : 1) * sizeof(Stashed));
    segment->stash[count].tag = (uint16_t)hash;
    ref_set(&segment->stash[count].ref, item);
}

bool segment_add(Segment *segment, uint64_t hash, Item *item, bool may_refuse) {
    uint32_t in_slots = segment->count - segment->stashed;
    if (may_refuse && in_slots >= segment->grow_at) return false;
    Placement placement = backends[segment->backend]->insert(segment_slots(segment), hash, item);
    if (placement == NO_ROOM && may_refuse &&
        in_slots * 100 >= (uint32_t)segment->capacity * GROWTH_HELPS_FROM_PERCENT)
        return false;
    if (placement != PLACED) stash(segment, hash, item);
    segment->count++;
    return true;
}

__attribute__((noinline)) Ref *segment_find_stashed(const Segment *segment, uint64_t hash,
                                                    Slice key) {
    for (uint32_t i = 0; i < segment->stashed; i++) {
        Stashed *stashed = &segment->stash[i];
        if (stashed->tag == (uint16_t)hash && ref_holds(&stashed->ref, key)) return &stashed->ref;
    }
    return NULL;
}

Ref *segment_locate(const Segment *segment, uint64_t hash, const Item *item) {
    Ref *ref = backends[segment->backend]->locate(segment_slots(segment), hash, item);
    for (Stashed *stashed = segment->stash; !ref; stashed++)
        if (ref_item(&stashed->ref) == item) ref = &stashed->ref;
    return ref;
}

void segment_remove(Segment *segment, Ref *ref) {
    segment->count--;
    if ((uintptr_t)ref - (uintptr_t)segment < segment->bytes) {
        backends[segment->backend]->remove(segment_slots(segment), ref);
        return;
    }
    Stashed *stashed = (Stashed *)((char *)ref - offsetof(Stashed, ref));
    *stashed = segment->stash[--segment->stashed];
}

Item *segment_item_at(const Segment *segment, uint32_t index) {
    const Ref *ref = index < segment->capacity
                         ? backends[segment->backend]->slot(segment_slots(segment), index)
                         : &segment->stash[index - segment->capacity].ref;
    return ref ? ref_item(ref) : NULL;
}

void item_list_init(ItemList *list) {
    list->items = list->room;
    list->count = 0;
    list->capacity = SEGMENT_SLOTS_MAX;
}

void item_list_add_segment(ItemList *list, const Segment *segment) {
    if (list->count + segment->count >= list->capacity) {
        list->capacity = list->count + segment->count + 1;
        Item **items = memory_alloc(list->capacity * sizeof(void *));
        memcpy(items, list->items, list->count * sizeof(void *));
        item_list_free(list);
        list->items = items;
    }
    uint32_t index = 0;
    const Backend *backend = backends[segment->backend];
    if (backend->list) {
        list->count += backend->list(segment_slots(segment), list->items + list->count);
        index = segment->capacity;
    }
    for (uint32_t end = segment->capacity + segment->stashed; index < end; index++) {
        Item *item = segment_item_at(segment, index);
        if (item) list->items[list->count++] = item;
    }
}

void item_list_free(ItemList *list) {
    if (list->items != list->room) memory_free(list->items);
}
