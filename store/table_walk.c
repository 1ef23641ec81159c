/* Walks over a table in hash order, and sampling. */
#include "store/directory.h"
#include "store/hashing.h"

/* Lists the segment at `cursor` and returns the end of its span. */
static uint64_t list_segment(const Table *table, uint32_t cursor, ItemList *list) {
    item_list_init(list);
    const Segment *segment = directory_segment(table, cursor);
    if (!segment) return depth_span(0);
    item_list_add_segment(list, segment);
    return span_end(cursor, segment->depth);
}

uint32_t table_visit_segment(const Table *table, uint32_t cursor, ItemVisitor *visit,
                             void *context) {
    ItemList list;
    uint64_t end = list_segment(table, cursor, &list);
    for (size_t i = 0; i < list.count; i++) visit(context, item_list_read(&list, i));
    item_list_free(&list);
    return (uint32_t)end;
}

void table_visit_all(const Table *table, ItemVisitor *visit, void *context) {
    uint32_t cursor = 0;
    do cursor = table_visit_segment(table, cursor, visit, context);
    while (cursor);
}

/* Visits the positions from `cursor` that should hold `*wanted` items, within one segment. */
static uint32_t scan_segment(const Table *table, uint32_t cursor, size_t *wanted,
                             ItemVisitor *visit, void *context) {
    ItemList list;
    uint64_t end = list_segment(table, cursor, &list);
    uint64_t span = depth_span(directory_segment(table, cursor)->depth);
    if (*wanted < list.count) {
        uint64_t enough = cursor + span * *wanted / list.count + 1;
        if (enough < end) end = enough;
    }
    bool whole = end - cursor == span;
    for (size_t i = 0; i < list.count; i++) {
        Item *item = item_list_read(&list, i);
        uint32_t position = whole ? cursor : hashing_position(hashing_key(item_key(item)));
        if (position < cursor || position >= end) continue;
        visit(context, item);
        if (*wanted) --*wanted;
    }
    item_list_free(&list);
    return (uint32_t)end;
}

uint32_t table_scan(const Table *table, uint32_t cursor, size_t count, ItemVisitor *visit,
                    void *context) {
    if (!table->count) return 0;
    /* Each round reads a whole segment, so stop when near enough. */
    size_t wanted = count ? count : 1, near_enough = wanted / 3;
    do cursor = scan_segment(table, cursor, &wanted, visit, context);
    while (cursor && wanted > near_enough);
    return cursor;
}

Item *table_random(const Table *table) {
    if (!table->count) return NULL;
    for (;;) {
        const Segment *segment = directory_segment(table, (uint32_t)random_next());
        if (!segment->count) continue;
        Item *item = NULL;
        while (!item)
            item = segment_item_at(segment,
                                   (uint32_t)random_below(segment->capacity + segment->stashed));
        return item;
    }
}

void table_note_expiry(Table *table, uint64_t hash, int64_t expiry_ms) {
    if (expiry_ms == EXPIRY_NEVER) return;
    segment_note_expiry(directory_segment(table, hashing_position(hash)), expiry_ms);
    if ((uint64_t)expiry_ms < table->earliest_expiry) table->earliest_expiry = (uint64_t)expiry_ms;
}

/* Lists the segment's due items, and makes its bound exact for the others. */
static void list_due(Segment *segment, int64_t now_ms, ItemList *list) {
    item_list_add_segment(list, segment);
    segment->earliest_expiry = (uint64_t)EXPIRY_NEVER;
    size_t due = 0;
    for (size_t i = 0; i < list->count; i++) {
        Item *item = item_list_read(list, i);
        int64_t expiry_ms = item_expiry(item);
        if ((uint64_t)expiry_ms < (uint64_t)now_ms)
            list->items[due++] = item;
        else
            segment_note_expiry(segment, expiry_ms);
    }
    list->count = due;
}

uint32_t table_expire_segment(Table *table, uint32_t cursor, int64_t now_ms, ItemVisitor *expire,
                              void *context, size_t *examined) {
    if (cursor == 0) table->earliest_expiry = (uint64_t)EXPIRY_NEVER;
    Segment *segment = directory_segment(table, cursor);
    if (!segment) return 0;
    uint32_t next = (uint32_t)span_end(cursor, segment->depth);
    ItemList due;
    item_list_init(&due);
    if (segment->earliest_expiry < (uint64_t)now_ms) {
        *examined += segment->count;
        list_due(segment, now_ms, &due);
    }
    if (segment->earliest_expiry < table->earliest_expiry)
        table->earliest_expiry = segment->earliest_expiry;
    for (size_t i = 0; i < due.count; i++) expire(context, due.items[i]);
    item_list_free(&due);
    return next;
}

static void compact_item(void *table, Item *item) {
    size_t size = item_size(item);
    if (!heap_should_move(item, size)) return;
    uint64_t hash = hashing_key(item_key(item));
    table_replace(table, hash, item, heap_compact(item, size));
}

uint32_t table_compact_segment(Table *table, uint32_t cursor) {
    Segment *segment = directory_segment(table, cursor);
    if (!segment) return 0;
    directory_point(table, cursor, heap_compact(segment, segment->bytes));
    return table_visit_segment(table, cursor, compact_item, table);
}
