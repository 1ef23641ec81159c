/* CuckooDuo: bucketed cuckoo hashing whose every decision is made on fingerprints.
 *
 * There are two arrays of `shape` buckets. A bucket is one cache line: eight 16-bit fingerprints
 * (the index) and eight item references (the vault). A key's second bucket is its first plus a
 * hash of its fingerprint FP1, so a resident can be kicked either way without reading its item,
 * and insertion finds a whole path breadth-first before it moves anything.
 *
 * Two keys with the same buckets and FP1 would cost lookups a second item read. So in the first
 * array two slots of each bucket hold an independent fingerprint, FP2, and are tried first: one
 * of the two keys goes there. FP2 residents are not kicked, since their FP1 is unknown. */
#include "store/backends/cuckooduo.h"

#include "store/backends/match.h"
#include "store/hashing.h"
#include "store/prefetch.h"

enum {
    BUCKET_SLOTS = 8,
    FP2_SLOTS = 2,
    FP2_MASK = (1 << FP2_SLOTS) - 1,
    VACANT = 0,
    PATH_LIMIT = 2, /* reaches the backend's maximum load; a third level only finds it slower */
    SEARCH_NODES = 2 * (1 + BUCKET_SLOTS + BUCKET_SLOTS * BUCKET_SLOTS),
};

typedef struct Bucket {
    uint16_t fingerprints[BUCKET_SLOTS];
    Ref refs[BUCKET_SLOTS];
} Bucket;

/* Where a key may be. In masks over a probe, bits 0-7 are `first` and bits 8-15 `second`. */
typedef struct Probe {
    Bucket *first, *second;
    uint16_t fp1, fp2;
} Probe;

static inline uint16_t fingerprint(uint64_t bits) {
    return (uint16_t)bits ? (uint16_t)bits : 1;
}

static inline uint32_t offset_of(uint16_t fp1, uint32_t buckets) {
    return hashing_reduce(fp1 * 0x9e3779b1U, buckets);
}

static inline uint32_t wrap(uint32_t index, uint32_t buckets) {
    return index >= buckets ? index - buckets : index;
}

static inline Probe probe_for(Slots slots, uint64_t hash) {
    Bucket *buckets = slots.memory;
    uint16_t fp1 = fingerprint(hash);
    /* Keys of one segment share their top bits, so mix before choosing a bucket. */
    uint32_t home = hashing_reduce((uint32_t)(hash * 0xd6e8feb86659fd93U >> 32), slots.shape);
    uint32_t other = wrap(home + offset_of(fp1, slots.shape), slots.shape);
    return (Probe){&buckets[home], &buckets[slots.shape + other], fp1, fingerprint(hash >> 16)};
}

#define MATCHES(probe)                                                                             \
    (match_16(MATCH_LOAD((probe).first->fingerprints), match_needle_2_6((probe).fp2, (probe).fp1), \
              MATCH_LOAD((probe).second->fingerprints), match_needle((probe).fp1)))

static inline unsigned matches_of(Probe probe, uint16_t wanted) {
    return match_16(MATCH_LOAD(probe.first->fingerprints), match_needle(wanted),
                    MATCH_LOAD(probe.second->fingerprints), match_needle(wanted));
}

static inline Bucket *bucket_at(Probe probe, unsigned bit) {
    /* Arithmetic, because a branch here is a coin toss. */
    return probe.first + ((probe.second - probe.first) & -(ptrdiff_t)(bit / BUCKET_SLOTS));
}

static inline Ref *lowest_ref(Probe probe, unsigned mask) {
    unsigned bit = (unsigned)__builtin_ctz(mask);
    return &bucket_at(probe, bit)->refs[bit % BUCKET_SLOTS];
}

BucketPair cuckooduo_buckets(Slots slots, uint64_t hash) {
    Probe probe = probe_for(slots, hash);
    return (BucketPair){probe.first, probe.second};
}

void cuckooduo_prefetch(Slots slots, uint64_t hash) {
    Probe probe = probe_for(slots, hash);
    prefetch_line(probe.first);
    prefetch_line(probe.second);
}

UNLOCKED_READ const void *cuckooduo_peek(Slots slots, uint64_t hash) {
    Probe probe = probe_for(slots, hash);
    unsigned matches = MATCHES(probe);
    const Item *item = REF_LOAD(lowest_ref(probe, matches | 1U << 15));
    return matches ? item : NULL;
}

Ref *cuckooduo_find(Slots slots, uint64_t hash, Slice key) {
    Probe probe = probe_for(slots, hash);
    for (unsigned matches = MATCHES(probe); matches; matches &= matches - 1) {
        Ref *ref = lowest_ref(probe, matches);
        if (ref_holds(ref, key)) return ref;
    }
    return NULL;
}

static Ref *locate(Slots slots, uint64_t hash, const Item *item) {
    Probe probe = probe_for(slots, hash);
    for (unsigned matches = MATCHES(probe); matches; matches &= matches - 1) {
        Ref *ref = lowest_ref(probe, matches);
        if (ref_item(ref) == item) return ref;
    }
    return NULL;
}

static void fill(Bucket *bucket, unsigned slot, uint16_t print, const Item *item) {
    bucket->fingerprints[slot] = print;
    ref_set(&bucket->refs[slot], item);
}

static bool in_first_array(Slots slots, const Bucket *bucket) {
    return bucket < (Bucket *)slots.memory + slots.shape;
}

static unsigned first_fp1_slot(Slots slots, const Bucket *bucket) {
    return in_first_array(slots, bucket) ? FP2_SLOTS : 0;
}

static Bucket *other_bucket(Slots slots, const Bucket *bucket, unsigned slot) {
    Bucket *buckets = slots.memory;
    uint32_t m = slots.shape, index = (uint32_t)(bucket - buckets);
    uint32_t offset = offset_of(bucket->fingerprints[slot], m);
    return index < m ? &buckets[m + wrap(index + offset, m)] : &buckets[wrap(index - offset, m)];
}

/* A full bucket that the search reached by kicking slot `via` of node `parent`. */
typedef struct Node {
    Bucket *bucket;
    int16_t parent;
    uint8_t via, depth;
} Node;

/* Moves each resident on the path one step, last first, and puts the item in the slot freed. */
static void shift_path(const Node *nodes, Node end, unsigned vacancy, uint16_t fp1, Item *item) {
    for (; end.parent >= 0; end = nodes[end.parent]) {
        Bucket *from = nodes[end.parent].bucket;
        fill(end.bucket, vacancy, from->fingerprints[end.via], ref_item(&from->refs[end.via]));
        vacancy = end.via;
        backend_counters.kicks++;
    }
    fill(end.bucket, vacancy, fp1, item);
}

static bool kick_into(Slots slots, Probe probe, Item *item, unsigned path_limit) {
    Node nodes[SEARCH_NODES];
    nodes[0] = (Node){probe.first, -1, 0, 0};
    nodes[1] = (Node){probe.second, -1, 0, 0};
    for (int head = 0, count = 2; head < count && path_limit > 0; head++) {
        Node node = nodes[head];
        unsigned first_slot = first_fp1_slot(slots, node.bucket);
        Bucket *targets[BUCKET_SLOTS];
        for (unsigned slot = first_slot; slot < BUCKET_SLOTS; slot++) {
            targets[slot] = other_bucket(slots, node.bucket, slot);
            prefetch_line(targets[slot]);
        }
        for (unsigned slot = first_slot; slot < BUCKET_SLOTS; slot++) {
            Node next = {targets[slot], (int16_t)head, (uint8_t)slot, (uint8_t)(node.depth + 1)};
            unsigned vacant = match_8(MATCH_LOAD(next.bucket->fingerprints), match_needle(VACANT));
            if (in_first_array(slots, next.bucket)) vacant &= ~(unsigned)FP2_MASK;
            if (vacant) {
                shift_path(nodes, next, (unsigned)__builtin_ctz(vacant), probe.fp1, item);
                return true;
            }
            if (next.depth < path_limit && next.depth < CUCKOODUO_PATH_MAX) nodes[count++] = next;
        }
    }
    return false;
}

/* Takes one of the `vacant` slots, or makes one. Buckets fill from the lowest slot, so the one
 * whose lowest vacancy is lower is likely the emptier. A tie goes to the second, which leaves the
 * FP2 slots, where a key stays for good, to keys whose second bucket is more in demand. */
static inline bool place(Slots slots, Probe probe, unsigned vacant, Item *item,
                         unsigned path_limit) {
    if (!vacant) return kick_into(slots, probe, item, path_limit);
    unsigned in_first = (unsigned)__builtin_ctz(vacant | 1U << BUCKET_SLOTS);
    unsigned in_second = (unsigned)__builtin_ctz((vacant | 1U << 16) >> BUCKET_SLOTS);
    /* Each choice is a coin toss, so none is a branch. */
    unsigned second = in_first >= in_second;
    unsigned slot = in_first < in_second ? in_first : in_second;
    unsigned is_fp2 = (slot + second * BUCKET_SLOTS) < FP2_SLOTS;
    uint16_t print = probe.fp1 ^ ((probe.fp1 ^ probe.fp2) & -is_fp2);
    fill(bucket_at(probe, second * BUCKET_SLOTS), slot, print, item);
    return true;
}

static inline bool fp1_is_taken(Probe probe) {
    return matches_of(probe, probe.fp1) & ~(unsigned)FP2_MASK;
}

/* Gives the item an FP2 slot, if need be by moving that slot's resident to an FP1 slot. */
static Placement separate(Slots slots, Probe probe, Item *item, unsigned path_limit) {
    unsigned vacant = matches_of(probe, VACANT) & FP2_MASK;
    if (vacant) {
        fill(probe.first, (unsigned)__builtin_ctz(vacant), probe.fp2, item);
        return PLACED;
    }
    for (unsigned slot = 0; slot < FP2_SLOTS; slot++) {
        Item *resident = ref_item(&probe.first->refs[slot]);
        Probe moved = probe_for(slots, hashing_key(item_key(resident)));
        if (fp1_is_taken(moved)) continue;
        if (!place(slots, moved, matches_of(moved, VACANT), resident, path_limit)) continue;
        fill(probe.first, slot, probe.fp2, item);
        return PLACED;
    }
    return COLLIDES;
}

Placement cuckooduo_insert(Slots slots, uint64_t hash, Item *item, unsigned path_limit) {
    Probe probe = probe_for(slots, hash);
    if (fp1_is_taken(probe)) return separate(slots, probe, item, path_limit);
    return place(slots, probe, matches_of(probe, VACANT), item, path_limit) ? PLACED : NO_ROOM;
}

static Placement insert(Slots slots, uint64_t hash, Item *item) {
    return cuckooduo_insert(slots, hash, item, PATH_LIMIT);
}

uint64_t cuckooduo_signature(Slots slots, uint64_t hash) {
    Probe probe = probe_for(slots, hash);
    return (uint64_t)(probe.first - (Bucket *)slots.memory) << 16 | probe.fp1;
}

static void remove_ref(Slots slots, Ref *ref) {
    Bucket *buckets = slots.memory;
    Bucket *bucket = &buckets[(size_t)((char *)ref - (char *)buckets) / sizeof(Bucket)];
    bucket->fingerprints[ref - bucket->refs] = VACANT;
}

static Ref *slot_at(Slots slots, uint32_t index) {
    Bucket *bucket = (Bucket *)slots.memory + index / BUCKET_SLOTS;
    unsigned slot = index % BUCKET_SLOTS;
    return bucket->fingerprints[slot] == VACANT ? NULL : &bucket->refs[slot];
}

static uint32_t shape_for(size_t bytes) {
    return (uint32_t)(bytes / (2 * sizeof(Bucket)));
}

static uint32_t capacity(uint32_t shape) {
    return shape * 2 * BUCKET_SLOTS;
}

static size_t list(Slots slots, Item **items) {
    const Bucket *buckets = slots.memory;
    size_t count = 0;
    for (const Bucket *bucket = buckets; bucket < buckets + 2 * slots.shape; bucket++) {
        _Pragma("GCC unroll 8") for (unsigned slot = 0; slot < BUCKET_SLOTS; slot++) {
            items[count] = ref_item(&bucket->refs[slot]);
            count += bucket->fingerprints[slot] != VACANT;
        }
    }
    return count;
}

const Backend cuckooduo_backend = {
    .name = "cuckooduo",
    .fresh_bytes_per_8 = 83,
    .max_load_percent = 96,
    .shape_for = shape_for,
    .capacity = capacity,
    .slot = slot_at,
    .list = list,
    .prefetch = cuckooduo_prefetch,
    .peek = cuckooduo_peek,
    .find = cuckooduo_find,
    .locate = locate,
    .insert = insert,
    .remove = remove_ref,
};
