/* The most used keys of a stream, in fixed memory: a Count Sketch for the counts, and beside it the
 * names of the keys that stand out. Not thread-safe; each thread keeps a tracker of its own. */
#pragma once

#include "store/sketch.h"
#include "store/store.h"

enum { HOT_KEY_BYTES_MAX = 256, HOT_KEY_SETS = 64, HOT_KEY_WAYS = 4 };
enum { HOT_KEYS_MAX = HOT_KEY_SETS * HOT_KEY_WAYS };

typedef struct HotKeyName {
    int db;
    uint16_t len;
    bool is_cut; /* the key is longer than HOT_KEY_BYTES_MAX */
    char bytes[HOT_KEY_BYTES_MAX];
} HotKeyName;

/* A key competes only with those of its own set, which is one cache line. */
typedef struct HotKeySet {
    _Alignas(CACHE_LINE) uint64_t ids[HOT_KEY_WAYS];
    float counts[HOT_KEY_WAYS]; /* as last estimated; 0 in an unused way */
} HotKeySet;

typedef struct HotKeys {
    Sketch sketch;
    HotKeySet sets[HOT_KEY_SETS];
    HotKeyName names[HOT_KEY_SETS][HOT_KEY_WAYS];
} HotKeys;

typedef struct HotKey {
    const HotKeyName *name; /* borrowed from a tracker until that next changes */
    uint64_t id;
    float count;
} HotKey;

/* Trackers that are to be ranked together must be copies of one that was initialised. */
void hot_keys_init(HotKeys *tracker);
void hot_keys_count(HotKeys *tracker, int db, Key key, float weight);
/* Multiplies every count by `factor`, and forgets the keys that have faded. */
void hot_keys_decay(HotKeys *tracker, float factor);
/* Lists the keys that any tracker names, by their count over all of them, highest first, and
 * returns how many they are. `ranking` has room for HOT_KEYS_MAX per tracker. */
size_t hot_keys_rank(const HotKeys *trackers, size_t tracker_count, HotKey *ranking);
