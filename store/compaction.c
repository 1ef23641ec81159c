/* Some free memory is *stuck*: nothing can move the blocks around it. It is recognised by a round
 * or a trim that achieves nothing, and does not count towards starting the next. */
#include "store/compaction.h"

#include "store/heap.h"
#include "store/keyspace.h"
#include "store/memory.h"
#include "store/pages.h"
#include "store/reclaim.h"

enum {
    ROUND_FROM_BYTES = 1024 * 1024,
    ROUND_FROM_PERCENT = 3,
    FRUITLESS_BELOW_SHARE = 64, /* a round that moves less than this part of the spare bytes */
    TRIM_FROM_BYTES = 4 * 1024 * 1024,
    TRIM_FROM_PERCENT = 2,
    BOX_STEPS_PER_LOCK = 4,
};

size_t compaction_backlog_bytes(const Store *store) {
    return atomic_load_explicit(&store->backlog_bytes, memory_order_relaxed);
}

void compaction_request(Store *store) {
    store->compaction.requested = true;
}

/* One partition's part of a round: each segment, then the boxes in it, in hash order. */

typedef struct PlacedBox {
    uint32_t position;
    Box *box;
} PlacedBox;

typedef struct BoxList {
    uint32_t from;
    size_t count;
    PlacedBox first[BOX_STEPS_PER_LOCK + 1]; /* by position; the last only marks where to go on */
} BoxList;

static void list_box(void *context, Item *item) {
    BoxList *list = context;
    Box *box = item_box(item);
    if (!box || !box->class->compact) return;
    PlacedBox placed = {hashing_position(hashing_key(item_key(item))), box};
    if (placed.position < list->from) return;
    size_t at = list->count;
    if (list->count <= BOX_STEPS_PER_LOCK) list->count++;
    for (; at > 0 && list->first[at - 1].position > placed.position; at--)
        if (at < list->count) list->first[at] = list->first[at - 1];
    if (at < list->count) list->first[at] = placed;
}

/* True once the segment has no more boxes to do. */
static bool compact_boxes(Partition *partition, const BoxList *list) {
    size_t done = 0;
    for (unsigned steps = 0; steps < BOX_STEPS_PER_LOCK && done < list->count; steps++) {
        Box *box = list->first[done].box;
        partition->box_cursor = box->class->compact(box, partition->box_cursor);
        done += !partition->box_cursor;
    }
    if (done == list->count) return true;
    /* Boxes that share a position could otherwise be started again for ever. */
    uint32_t next = list->first[done].position;
    if (done && next == partition->compact_cursor) return true;
    partition->compact_cursor = next;
    return false;
}

bool compaction_step(Store *store, Partition *partition) {
    uint32_t round = store->compact_round, cursor = partition->compact_cursor;
    if (partition->compact_round == round) return false;
    if (!partition->among_boxes) table_compact_segment(&partition->table, cursor);
    BoxList list = {.from = cursor};
    uint32_t next = table_visit_segment(&partition->table, cursor, list_box, &list);
    partition->among_boxes = !compact_boxes(partition, &list);
    if (partition->among_boxes) return true;
    partition->box_cursor = 0;
    partition->compact_cursor = next;
    if (!next) partition->compact_round = round;
    return true;
}

/* Deciding when. */

static bool round_is_over(Session *session) {
    const Store *store = session->store;
    bool over = true;
    for (unsigned shard = 0; over && shard < STORE_SHARDS; shard++) {
        store_lock(session, (ShardSet)1 << shard);
        for (int db = 0; over && db < store->database_count; db++) {
            const Partition *partition = &store->databases[db]->partitions[shard];
            over = !partition->table.segments || partition->compact_round == store->compact_round;
        }
        store_unlock(session);
    }
    return over;
}

/* Returns what a round could gain. */
static size_t consider_round(Session *session, HeapUsage heap, bool requested) {
    Compaction *state = &session->store->compaction;
    if (state->in_round && round_is_over(session)) {
        state->in_round = false;
        size_t moved = heap.moved_bytes - state->before_round.moved_bytes;
        bool fruitless = moved < heap.spare_bytes / FRUITLESS_BELOW_SHARE;
        if (fruitless) state->stuck_in_heap = state->before_round.spare_bytes;
    }
    if (heap.spare_bytes < state->stuck_in_heap) state->stuck_in_heap = heap.spare_bytes;
    size_t gain = heap.spare_bytes - state->stuck_in_heap;
    bool worthwhile = gain > ROUND_FROM_BYTES && gain * 100 > heap.page_bytes * ROUND_FROM_PERCENT;
    if (!state->in_round && (worthwhile || requested)) {
        state->in_round = true;
        state->before_round = heap;
        session->store->compact_round++;
    }
    return state->in_round ? gain : 0;
}

/* Returns what a trim could gain. Only the kernel knows how much of malloc's free space is
 * resident, so the measure is the *slack*: resident memory that nothing accounts for. */
static size_t consider_trim(Compaction *state, HeapUsage heap, bool requested) {
    size_t used = memory_used(), resident = memory_resident();
    size_t accounted = used + (heap.page_bytes - heap.block_bytes) + pages_idle_bytes();
    ptrdiff_t slack = resident ? (ptrdiff_t)(resident - accounted) : 0;
    size_t threshold = TRIM_FROM_BYTES + used / 100 * TRIM_FROM_PERCENT;
    size_t trimmed;
    if (state->in_trim && reclaim_trim_is_over(&trimmed)) {
        state->in_trim = false;
        if (trimmed < threshold / 4) state->stuck_slack = state->slack_before_trim;
    }
    if (slack < state->stuck_slack) state->stuck_slack = slack;
    size_t gain = (size_t)(slack - state->stuck_slack);
    if (!state->in_trim && (gain > threshold || requested)) {
        state->in_trim = true;
        state->slack_before_trim = slack;
        reclaim_trim_later();
    }
    /* What was stuck last time may not be now, and only the trim will tell. */
    return state->in_trim && slack > 0 ? (size_t)slack : 0;
}

void compaction_survey(Session *session) {
    Store *store = session->store;
    Compaction *state = &store->compaction;
    if (atomic_exchange(&state->surveying, true)) return;
    bool requested = !state->in_round && atomic_exchange(&state->requested, false);
    HeapUsage heap = heap_usage();
    size_t backlog = consider_round(session, heap, requested) +
                     consider_trim(state, heap, requested) + pages_surplus_bytes();
    if (backlog != compaction_backlog_bytes(store)) store->backlog_bytes = backlog;
    state->surveying = false;
}
