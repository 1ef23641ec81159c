/* Necklace: cuckoo hashing with three choices that moves as few residents as possible.
 *
 * A cell's mark is the paper's auxiliary record: the positions of its resident's two other cells.
 * Insertion searches those records breadth-first, reads no item, and moves nothing until it has
 * the shortest path to a vacancy. The paper searches from the vacancies towards the new key, which
 * takes an index from each cell to the keys that could use it. Searching from the key finds a path
 * of the same length without one. */
#include "store/backends/necklace.h"

enum {
    TABLES = NECKLACE_TABLES,
    POSITION_BITS = 16,
    SEARCH_NODES = 8192, /* more than a segment has cells, so there the search is exhaustive */
    NO_PARENT = -1,
};

/* The cell `at`, for a key whose cells in the next two tables, cyclically, are `next` and `last`.
 * Those differ, so a record is never CELL_VACANT. */
static inline Choice corner(uint32_t at, uint32_t next, uint32_t last) {
    return (Choice){at, next | last << POSITION_BITS};
}

static inline Triangle triangle_of(uint32_t a, uint32_t b, uint32_t c) {
    return (Triangle){{corner(a, b, c), corner(b, c, a), corner(c, a, b)}};
}

Triangle necklace_triangle(uint32_t shape, uint64_t hash) {
    return triangle_of(cells_hash(hash, 0, shape), shape + cells_hash(hash, 1, shape),
                       2 * shape + cells_hash(hash, 2, shape));
}

/* Choice 0 is where the resident is now. */
static Triangle triangle_of_resident(const Cell *cells, uint32_t at) {
    return triangle_of(at, (uint16_t)cells[at].mark, cells[at].mark >> POSITION_BITS);
}

/* A cell that the resident of node `parent`, or else the new key, could move to. */
typedef struct Node {
    uint32_t mark; /* that it would have there */
    uint16_t at;
    int16_t parent;
} Node;

/* Moves each resident on the path one step, last first, and puts the item in the cell freed. */
static void shift_path(Cell *cells, const Node *nodes, Node end, const Item *item) {
    for (; end.parent != NO_PARENT; end = nodes[end.parent]) {
        cells[end.at] = (Cell){end.mark, cells[nodes[end.parent].at].ref};
        backend_counters.kicks++;
    }
    cells[end.at] = cell_of(end.mark, item);
}

/* Sets the cell's bit, and tells whether it was clear. */
static bool label(uint8_t *labels, uint32_t at) {
    bool is_new = !(labels[at / 8] >> at % 8 & 1);
    labels[at / 8] |= (uint8_t)(1U << at % 8);
    return is_new;
}

/* All three of the key's cells are taken. */
static bool make_room(Slots slots, const Triangle *own, const Item *item) {
    Cell *cells = slots.memory;
    Node nodes[SEARCH_NODES];
    uint8_t labels[TABLES * NECKLACE_SHAPE_MAX / 8 + 1];
    memset(labels, 0, TABLES * slots.shape / 8 + 1);
    int count = 0;
    for (; count < TABLES; count++) {
        nodes[count] = (Node){own->choices[count].mark, own->choices[count].at, NO_PARENT};
        label(labels, nodes[count].at);
    }
    for (int head = 0; head < count; head++) {
        Triangle resident = triangle_of_resident(cells, nodes[head].at);
        for (int i = 1; i < TABLES; i++) {
            Node next = {resident.choices[i].mark, resident.choices[i].at, (int16_t)head};
            if (cells[next.at].mark == CELL_VACANT) {
                shift_path(cells, nodes, next, item);
                return true;
            }
            if (count < SEARCH_NODES && label(labels, next.at)) nodes[count++] = next;
        }
    }
    return false;
}

static Placement insert(Slots slots, uint64_t hash, Item *item) {
    Cell *cells = slots.memory;
    Triangle own = necklace_triangle(slots.shape, hash);
    for (int i = 0; i < TABLES; i++) {
        if (cells[own.choices[i].at].mark != CELL_VACANT) continue;
        cells[own.choices[i].at] = cell_of(own.choices[i].mark, item);
        return PLACED;
    }
    return make_room(slots, &own, item) ? PLACED : NO_ROOM;
}

static void prefetch(Slots slots, uint64_t hash) {
    cells_prefetch(slots.memory, necklace_triangle(slots.shape, hash).choices, TABLES);
}

UNLOCKED_READ static const void *peek(Slots slots, uint64_t hash) {
    return cells_peek(slots.memory, necklace_triangle(slots.shape, hash).choices, TABLES);
}

static inline Ref *search(Slots slots, uint64_t hash, Wanted wanted) {
    return cells_search(slots.memory, necklace_triangle(slots.shape, hash).choices, TABLES, wanted);
}

static Ref *find(Slots slots, uint64_t hash, Slice key) {
    return search(slots, hash, (Wanted){.key = key});
}

static Ref *locate(Slots slots, uint64_t hash, const Item *item) {
    return search(slots, hash, (Wanted){.item = item});
}

static uint32_t shape_for(size_t bytes) {
    size_t shape = bytes / (TABLES * sizeof(Cell));
    return shape < NECKLACE_SHAPE_MAX ? (uint32_t)shape : NECKLACE_SHAPE_MAX;
}

static uint32_t capacity(uint32_t shape) {
    return shape * TABLES;
}

const Backend necklace_backend = {
    .name = "necklace",
    .fresh_bytes_per_8 = 112,
    .max_load_percent = 88,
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
