/* Fetching what lookups will read, ahead of them.
 *
 * In a large table nearly every read misses the TLB, and the processor runs no more than a few
 * hundred instructions past a prefetch that still waits for its address. Prefetches therefore
 * overlap only if they stand close together: each stage first works out all of its addresses, and
 * then asks for them in one burst. */
#include "store/directory.h"
#include "store/hashing.h"
#include "store/prefetch.h"

enum { ITEM_BYTES = 56 /* a small one, which may straddle two lines */ };

/* Two addresses for each lookup. The second ones go last, when their pages are mostly known. */
typedef struct Burst {
    size_t count;
    const char *first[TABLE_PREFETCH_GROUP], *second[TABLE_PREFETCH_GROUP];
} Burst;

static void burst_add(Burst *burst, const void *first, const void *second) {
    burst->first[burst->count] = first;
    burst->second[burst->count++] = second;
}

static void burst_fetch(Burst *burst) {
    for (size_t i = 0; i < burst->count; i++) prefetch_line(burst->first[i]);
    for (size_t i = 0; i < burst->count; i++) prefetch_line(burst->second[i]);
    burst->count = 0;
}

/* A miss goes on to the segment's header, for its stash or to insert. */
static const char *likely_item(uintptr_t word, uint64_t hash) {
    const char *item = LOOK_UP(word, peek, hash);
    return item ? item : (const char *)word_segment(word);
}

static void prefetch_group(const Lookup *lookups, size_t count) {
    _Atomic uintptr_t *places[TABLE_PREFETCH_GROUP];
    uint64_t hashes[TABLE_PREFETCH_GROUP];
    size_t kept = 0;
    for (const Lookup *lookup = lookups; lookup < lookups + count; lookup++) {
        if (!lookup->table) continue;
        places[kept] = directory_place(lookup->table, hashing_position(lookup->hash));
        hashes[kept] = lookup->hash;
        kept += places[kept] != NULL;
    }
    uintptr_t words[TABLE_PREFETCH_GROUP];
    for (size_t i = 0; i < kept; i++)
        words[i] = atomic_load_explicit(places[i], memory_order_relaxed);

    Burst burst;
    burst.count = 0;
    for (size_t i = 0; i < kept; i++) {
        if (word_backend_id(words[i])) {
            LOOK_UP(words[i], prefetch, hashes[i]);
        } else if (words[i]) {
            BucketPair buckets = cuckooduo_buckets(word_slots(words[i]), hashes[i]);
            burst_add(&burst, buckets.first, buckets.second);
        }
    }
    burst_fetch(&burst);
    for (size_t i = 0; i < kept; i++) {
        if (!words[i]) continue;
        const char *item = likely_item(words[i], hashes[i]);
        burst_add(&burst, item, item + ITEM_BYTES - 1);
    }
    burst_fetch(&burst);
}

__attribute__((flatten, noinline)) void table_prefetch(const Lookup *lookups, size_t count) {
    for (size_t done = 0; done < count; done += TABLE_PREFETCH_GROUP) {
        size_t left = count - done;
        prefetch_group(lookups + done, left < TABLE_PREFETCH_GROUP ? left : TABLE_PREFETCH_GROUP);
    }
}

void table_prefetch_directory(const Table *table, uint64_t hash) {
    prefetch_line(directory_place(table, hashing_position(hash)));
}

__attribute__((flatten)) void table_prefetch_slots(const Table *table, uint64_t hash) {
    uintptr_t word = directory_word(table, hashing_position(hash));
    if (word) LOOK_UP(word, prefetch, hash);
}

__attribute__((flatten)) void table_prefetch_item(const Table *table, uint64_t hash) {
    uintptr_t word = directory_word(table, hashing_position(hash));
    if (!word) return;
    const char *item = likely_item(word, hash);
    prefetch_line(item);
    prefetch_line(item + ITEM_BYTES - 1);
}
