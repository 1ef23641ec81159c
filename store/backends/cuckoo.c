/* Classic cuckoo hashing: two equal tables, one key per slot.
 *
 * A new key always takes its cell in the first table. Whoever was there moves to its other cell,
 * h2 = h1 XOR delta, and so on until a vacancy turns up or the loop reaches its bound. Two single
 * choices cannot fill more than half of the slots, which is the price of the simplicity. */
#include "store/backends/cuckoo.h"

#include "store/backends/cells.h"

enum { TABLES = 2, KICKS_MAX = 200 * TABLES }; /* the Left-Right paper's MaxLoop, in rounds */

static inline Pair pair_in(Slots slots, uint64_t hash) {
    return pair_for(hash, slots.shape, slots.shape);
}

static void prefetch(Slots slots, uint64_t hash) {
    cells_prefetch(slots.memory, pair_in(slots, hash).choices, TABLES);
}

UNLOCKED_READ static const void *peek(Slots slots, uint64_t hash) {
    return cells_peek(slots.memory, pair_in(slots, hash).choices, TABLES);
}

static Ref *find(Slots slots, uint64_t hash, Slice key) {
    return cells_search(slots.memory, pair_in(slots, hash).choices, TABLES, (Wanted){.key = key});
}

static Ref *locate(Slots slots, uint64_t hash, const Item *item) {
    return cells_search(slots.memory, pair_in(slots, hash).choices, TABLES, (Wanted){.item = item});
}

static Placement insert(Slots slots, uint64_t hash, Item *item) {
    Choice first = pair_in(slots, hash).choices[0];
    return pair_kick_into(slots.memory, first, item, KICKS_MAX) ? PLACED : NO_ROOM;
}

static uint32_t shape_for(size_t bytes) {
    size_t cells = bytes / sizeof(Cell);
    return (uint32_t)(cells < PAIR_CELLS_MAX ? cells : PAIR_CELLS_MAX) / TABLES;
}

static uint32_t capacity(uint32_t shape) {
    return shape * TABLES;
}

const Backend cuckoo_backend = {
    .name = "cuckoo",
    .fresh_bytes_per_8 = 208,
    .max_load_percent = 48,
    .shape_for = shape_for,
    .capacity = capacity,
    .slot = cells_slot,
    .prefetch = prefetch,
    .peek = peek,
    .find = find,
    .locate = locate,
    .insert = insert,
    .remove = cells_remove,
};
