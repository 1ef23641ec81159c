/* Left-Right hashing: open addressing in two tables of prime size, with no kicks.
 *
 * A key's home is its hash modulo the table's size. On a collision it tries left, then right, at
 * each of eight offsets; if all 17 positions of the primary table are taken, it does the same in
 * a backup table an eighth as large. A key never moves until its segment is rebuilt.
 *
 * The block is a one-byte tag per slot, then a reference per slot, primary before backup. A
 * lookup compares the tags of all 17 positions at once instead of stopping at the first vacancy,
 * so a delete hides no later probe and needs no tombstone. */
#include "store/backends/leftright.h"

#include "store/backends/match.h"
#include "store/prefetch.h"

enum { OFFSETS = 8, POSITIONS = 1 + 2 * OFFSETS, BACKUP_SHARE = 8, VACANT = 0 };
enum { SLOT_BYTES = 1 + sizeof(Ref), TABULATED_SHAPES = 4096 };

/* Steps from home, in the order they are tried. */
typedef int8_t Steps[POSITIONS];
static const Steps primes = {0, -2, 2, -3, 3, -5, 5, -7, 7, -11, 11, -13, 13, -17, 17, -19, 19};
static const Steps fibonacci = {0, -1, 1, -2, 2, -3, 3, -5, 5, -8, 8, -13, 13, -21, 21, -34, 34};

#define SPECIALISED static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 17")

static bool is_prime(uint32_t number) {
    for (uint32_t divisor = 2; divisor * divisor <= number; divisor++)
        if (number % divisor == 0) return false;
    return number > 1;
}

static uint32_t find_backup_size(uint32_t primary_size) {
    uint32_t size = (primary_size + BACKUP_SHARE - 1) / BACKUP_SHARE;
    while (!is_prime(size)) size++;
    return size;
}

static uint16_t backup_sizes[TABULATED_SHAPES];

__attribute__((constructor)) static void tabulate_backup_sizes(void) {
    for (uint32_t shape = 0; shape < TABULATED_SHAPES; shape++)
        backup_sizes[shape] = (uint16_t)find_backup_size(shape);
}

static inline uint32_t backup_size(uint32_t shape) {
    if (shape < TABULATED_SHAPES) return backup_sizes[shape];
    static _Thread_local uint32_t last_shape, last_size;
    if (shape != last_shape) last_size = find_backup_size(last_shape = shape);
    return last_size;
}

static uint32_t capacity(uint32_t shape) {
    return shape + backup_size(shape);
}

static uint32_t shape_for(size_t bytes) {
    uint32_t slots = (uint32_t)(bytes / SLOT_BYTES), shape = slots - slots / (BACKUP_SHARE + 1);
    while (!is_prime(shape) || capacity(shape) > slots) shape--;
    return shape;
}

static inline Ref *refs_of(Slots slots) {
    return (Ref *)((uint8_t *)slots.memory + capacity(slots.shape));
}

/* One of the two tables, as one key sees it. */
typedef struct Probe {
    uint8_t *tags;
    Ref *refs;
    uint32_t size, home;
    uint8_t tag;
} Probe;

static inline Probe probe_for(Slots slots, uint64_t hash, bool backup) {
    uint32_t first = backup ? slots.shape : 0,
             size = backup ? backup_size(slots.shape) : slots.shape;
    /* Keys of one segment share their top bits, so the dividend comes from the middle. */
    return (Probe){(uint8_t *)slots.memory + first, refs_of(slots) + first, size,
                   (uint32_t)(hash >> 8) % size, (uint8_t)hash + ((uint8_t)hash == VACANT)};
}

static inline uint32_t position(Probe probe, int step) {
    int64_t at = (int64_t)probe.home + step;
    while (at < 0) at += probe.size;
    while (at >= probe.size) at -= probe.size;
    return (uint32_t)at;
}

/* A bit per step from -reach to reach. */
typedef unsigned __int128 Window;

SPECIALISED int reach_of(const Steps steps) {
    return steps[POSITIONS - 1];
}

UNLOCKED_READ static Window match_wrapping(Probe probe, const Steps steps) {
    Window found = 0;
    for (int i = 0; i < POSITIONS; i++)
        if (probe.tags[position(probe, steps[i])] == probe.tag)
            found |= (Window)1 << (steps[i] + reach_of(steps));
    return found;
}

/* The last load may run past the tags into the references; the mask drops those lanes. */
UNLOCKED_READ static inline Window match(Probe probe, const Steps steps) {
    int reach = reach_of(steps);
    if (probe.home < (uint32_t)reach || probe.home + (uint32_t)reach >= probe.size)
        return match_wrapping(probe, steps);
    const uint8_t *start = probe.tags + probe.home - reach;
    Window found = 0, probed = 0;
    UNROLLED
    for (int lane = 0; lane <= 2 * reach; lane += MATCH_TAGS)
        found |= (Window)match_tags(MATCH_LOAD_TAGS(start + lane), probe.tag) << lane;
    UNROLLED
    for (int i = 0; i < POSITIONS; i++) probed |= (Window)1 << (steps[i] + reach);
    return found & probed;
}

SPECIALISED Ref *lowest_ref(Probe probe, Window found, const Steps steps) {
    uint64_t low = (uint64_t)found;
    int bit = low ? __builtin_ctzll(low) : 64 + __builtin_ctzll((uint64_t)(found >> 64));
    return &probe.refs[position(probe, bit - reach_of(steps))];
}

/* Finds by `item` if there is one, else by `key`. */
SPECIALISED Ref *search(Slots slots, uint64_t hash, Slice key, const Item *item,
                        const Steps steps) {
    backend_counters.searches += !item;
    for (int backup = 0; backup <= 1; backup++) {
        backend_counters.table_references += !item;
        Probe probe = probe_for(slots, hash, backup);
        for (Window found = match(probe, steps); found; found &= found - 1) {
            Ref *ref = lowest_ref(probe, found, steps);
            if (item ? ref_item(ref) == item : ref_holds(ref, key)) return ref;
        }
    }
    return NULL;
}

SPECIALISED Placement place(Slots slots, uint64_t hash, Item *item, const Steps steps) {
    for (int backup = 0; backup <= 1; backup++) {
        Probe probe = probe_for(slots, hash, backup);
        for (int i = 0; i < POSITIONS; i++) {
            uint32_t at = position(probe, steps[i]);
            if (probe.tags[at] != VACANT) continue;
            probe.tags[at] = probe.tag;
            ref_set(&probe.refs[at], item);
            return PLACED;
        }
    }
    return NO_ROOM;
}

/* Most keys are within a few slots of home in the primary table. */
static void prefetch(Slots slots, uint64_t hash) {
    enum { NEAR_TAGS = 20, NEAR_REFS = 5 };
    Probe probe = probe_for(slots, hash, false);
    prefetch_line(probe.tags + probe.home - NEAR_TAGS);
    prefetch_line(probe.tags + probe.home + NEAR_TAGS);
    prefetch_line(probe.refs + probe.home - NEAR_REFS);
    prefetch_line(probe.refs + probe.home + NEAR_REFS);
}

static void remove_ref(Slots slots, Ref *ref) {
    ((uint8_t *)slots.memory)[ref - refs_of(slots)] = VACANT;
}

static Ref *slot_at(Slots slots, uint32_t index) {
    return ((uint8_t *)slots.memory)[index] == VACANT ? NULL : &refs_of(slots)[index];
}

unsigned leftright_search_length(const Backend *backend, Slots slots, uint64_t hash,
                                 const Ref *ref) {
    const int8_t *steps = backend == &leftright_primes_backend ? primes : fibonacci;
    unsigned length = 0;
    for (; length < 2 * POSITIONS; length++) {
        Probe probe = probe_for(slots, hash, length >= POSITIONS);
        if (&probe.refs[position(probe, steps[length % POSITIONS])] == ref) return length + 1;
    }
    return length;
}

/* One backend per set of offsets, each compiled with its offsets as constants. */
#define LEFTRIGHT_BACKEND(steps)                                                \
    UNLOCKED_READ static const void *peek_##steps(Slots slots, uint64_t hash) { \
        for (int backup = 0; backup <= 1; backup++) {                           \
            Probe probe = probe_for(slots, hash, backup);                       \
            Window found = match(probe, steps);                                 \
            if (found) return REF_LOAD(lowest_ref(probe, found, steps));        \
        }                                                                       \
        return NULL;                                                            \
    }                                                                           \
    static Ref *find_##steps(Slots slots, uint64_t hash, Slice key) {           \
        return search(slots, hash, key, NULL, steps);                           \
    }                                                                           \
    static Ref *locate_##steps(Slots slots, uint64_t hash, const Item *item) {  \
        return search(slots, hash, SLICE(""), item, steps);                     \
    }                                                                           \
    static Placement insert_##steps(Slots slots, uint64_t hash, Item *item) {   \
        return place(slots, hash, item, steps);                                 \
    }                                                                           \
    const Backend leftright_##steps##_backend = {                               \
        .name = "leftright",                                                    \
        .variant = #steps,                                                      \
        .fresh_bytes_per_8 = 80,                                                \
        .max_load_percent = 88,                                                 \
        .shape_for = shape_for,                                                 \
        .capacity = capacity,                                                   \
        .slot = slot_at,                                                        \
        .prefetch = prefetch,                                                   \
        .peek = peek_##steps,                                                   \
        .find = find_##steps,                                                   \
        .locate = locate_##steps,                                               \
        .insert = insert_##steps,                                               \
        .remove = remove_ref,                                                   \
    }

LEFTRIGHT_BACKEND(primes);
LEFTRIGHT_BACKEND(fibonacci);
