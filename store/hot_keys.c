#include "store/hot_keys.h"

#include <stdlib.h>

static const float faded_count = 0.5F;

void hot_keys_init(HotKeys *tracker) {
    sketch_init(&tracker->sketch);
    memset(tracker->sets, 0, sizeof tracker->sets);
}

static void set_name(HotKeyName *name, int db, Slice key) {
    name->db = db;
    name->is_cut = key.len > HOT_KEY_BYTES_MAX;
    name->len = name->is_cut ? HOT_KEY_BYTES_MAX : (uint16_t)key.len;
    if (name->len) memcpy(name->bytes, key.data, name->len);
}

void hot_keys_count(HotKeys *tracker, int db, Key key, float weight) {
    uint64_t id = key.hash + (uint64_t)db;
    float count = sketch_add(&tracker->sketch, id, weight);
    HotKeySet *set = &tracker->sets[id % HOT_KEY_SETS];
    int coldest = 0;
#pragma GCC unroll 4
    for (int way = 0; way < HOT_KEY_WAYS; way++) {
        if (set->ids[way] == id && set->counts[way] != 0) {
            set->counts[way] = count > weight ? count : weight;
            return;
        }
        if (set->counts[way] < set->counts[coldest]) coldest = way;
    }
    if (count <= set->counts[coldest]) return;
    set->ids[coldest] = id;
    set->counts[coldest] = count;
    set_name(&tracker->names[id % HOT_KEY_SETS][coldest], db, key.name);
}

void hot_keys_decay(HotKeys *tracker, float factor) {
    sketch_scale(&tracker->sketch, factor);
    for (int set = 0; set < HOT_KEY_SETS; set++)
        for (int way = 0; way < HOT_KEY_WAYS; way++) {
            float *count = &tracker->sets[set].counts[way];
            *count = *count * factor < faded_count ? 0 : *count * factor;
        }
}

/* Entries for one key have one count, so they end up side by side. */
static int hotter_first(const void *left, const void *right) {
    const HotKey *a = left, *b = right;
    if (a->count != b->count) return a->count > b->count ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

static size_t list_named(const HotKeys *tracker, const Sketch *total, HotKey *list) {
    size_t count = 0;
    for (int set = 0; set < HOT_KEY_SETS; set++)
        for (int way = 0; way < HOT_KEY_WAYS; way++) {
            if (tracker->sets[set].counts[way] == 0) continue;
            uint64_t id = tracker->sets[set].ids[way];
            HotKey key = {&tracker->names[set][way], id, sketch_estimate(total, id)};
            if (key.count >= faded_count) list[count++] = key;
        }
    return count;
}

size_t hot_keys_rank(const HotKeys *trackers, size_t tracker_count, HotKey *ranking) {
    Sketch total = trackers[0].sketch;
    for (size_t i = 1; i < tracker_count; i++) sketch_merge(&total, &trackers[i].sketch);
    size_t listed = 0, distinct = 0;
    for (size_t i = 0; i < tracker_count; i++)
        listed += list_named(&trackers[i], &total, ranking + listed);
    qsort(ranking, listed, sizeof *ranking, hotter_first);
    for (size_t i = 0; i < listed; i++)
        if (!distinct || ranking[i].id != ranking[distinct - 1].id)
            ranking[distinct++] = ranking[i];
    return distinct;
}
