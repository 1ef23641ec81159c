#include "store/table_tending.h"

#include "store/directory.h"
#include "store/hashing.h"
#include "store/prefetch.h"

enum { READ_TOGETHER = 16, SEGMENTS_SKIPPED_MAX = 1024 };

bool table_holds(const Table *table, uint64_t hash, const Item *item) {
    const Segment *segment = directory_segment(table, hashing_position(hash));
    if (!segment) return false;
    if (backends[segment->backend]->locate(segment_slots(segment), hash, item)) return true;
    for (uint32_t i = 0; i < segment->stashed; i++)
        if (ref_item(&segment->stash[i].ref) == item) return true;
    return false;
}

/* A segment's bound on expiry times shows at a glance that it has no expiring key. */
static Segment *promising_segment(const Table *table, bool only_expiring) {
    uint32_t position = (uint32_t)random_next();
    for (unsigned skipped = 0; skipped < table->segments && skipped < SEGMENTS_SKIPPED_MAX;
         skipped++) {
        Segment *segment = directory_segment(table, position);
        if (segment->count &&
            !(only_expiring && segment->earliest_expiry == (uint64_t)EXPIRY_NEVER))
            return segment;
        position = (uint32_t)span_end(position, segment->depth);
    }
    return NULL;
}

void table_sample(Table *table, bool only_expiring, TableSample *sample) {
    Segment *segment = promising_segment(table, only_expiring);
    if (!segment) return;
    size_t found_before = sample->found;
    uint32_t slots = segment->capacity + segment->stashed, slot = (uint32_t)random_below(slots);
    for (uint32_t left = slots; left > 0 && sample->found < sample->wanted;) {
        Item *group[READ_TOGETHER];
        size_t count = 0, missing = sample->wanted - sample->found;
        size_t most = only_expiring || missing > READ_TOGETHER ? READ_TOGETHER : missing;
        for (; left > 0 && count < most; left--, slot = slot + 1 == slots ? 0 : slot + 1) {
            group[count] = segment_item_at(segment, slot);
            if (group[count]) prefetch_line(group[count++]);
        }
        sample->examined += count;
        for (size_t i = 0; i < count && sample->found < sample->wanted; i++)
            if (!only_expiring || group[i]->expiry_form) sample->items[sample->found++] = group[i];
    }
    if (only_expiring && sample->found == found_before)
        segment->earliest_expiry = (uint64_t)EXPIRY_NEVER;
}

uint32_t table_compact_index(Table *table, uint32_t cursor) {
    Segment *segment = directory_segment(table, cursor);
    if (!segment) return 0;
    segment = heap_compact(segment, segment->bytes);
    directory_point(table, cursor, segment);
    return (uint32_t)span_end(cursor, segment->depth);
}
