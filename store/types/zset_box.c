#include "store/types/zset_box.h"

#include "store/hashing.h"
#include "store/heap.h"
#include "store/memory.h"
#include "store/table_tending.h"

static size_t box_length(const Box *box) {
    return ((const ZsetBox *)box)->order.count;
}

static size_t box_bytes(const Box *box) {
    const ZsetBox *zset = (const ZsetBox *)box;
    return sizeof *zset + zset->records.bytes + zset->order.bytes + zset->record_bytes;
}

static Box *box_copy(const Box *box) {
    ZsetBox *copy = zset_box_new();
    for (TreeCursor at = tree_seek(&((const ZsetBox *)box)->order, 0); at.leaf;
         tree_step(&at, false)) {
        ScoredMember pair = zset_record_read(at.leaf->members[at.index]);
        if (zset_box_add(copy, hashing_key(pair.member), pair)) continue;
        zset_box_free(&copy->box);
        return NULL;
    }
    return &copy->box;
}

void zset_box_free(Box *box) {
    ZsetBox *zset = (ZsetBox *)box;
    tree_destroy(&zset->order);
    table_destroy(&zset->records);
    memory_free(zset);
}

size_t zset_box_rank(const ZsetBox *zset, const Item *record) {
    ScoredMember pair = zset_record_read(record);
    return tree_rank(&zset->order, (TreeBound){&pair.score, &pair.member});
}

static void put_in_order(ZsetBox *zset, Item *record) {
    tree_insert(&zset->order, zset_box_rank(zset, record), zset_record_read(record).score, record);
}

static void adopt_record(ZsetBox *zset, Item *record) {
    zset->record_bytes += item_memory(record);
    put_in_order(zset, record);
}

static Item *move_record(void *records, Item *record) {
    Item *moved = heap_compact(record, item_size(record));
    if (moved != record) table_replace(records, hashing_key(item_key(moved)), record, moved);
    return moved;
}

/* A cursor is a position in the table, and after those a rank. */
static uint64_t box_compact(Box *box, uint64_t cursor) {
    enum { LEAVES_PER_STEP = 8 };
    const uint64_t first_rank = (uint64_t)1 << 32;
    ZsetBox *zset = (ZsetBox *)box;
    if (cursor < first_rank) {
        uint32_t next = table_compact_index(&zset->records, (uint32_t)cursor);
        if (next) return next;
        cursor = first_rank;
    }
    size_t rank = cursor - first_rank;
    for (unsigned i = 0; i < LEAVES_PER_STEP && rank < zset->order.count; i++)
        rank = tree_compact(&zset->order, rank, move_record, &zset->records);
    return rank < zset->order.count ? first_rank + rank : 0;
}

ZsetBox *zset_box_new(void) {
    static const BoxClass class = {"skiplist", box_length,    box_bytes,
                                   box_copy,   zset_box_free, box_compact};
    ZsetBox *zset = memory_zalloc(sizeof *zset);
    zset->box.class = &class;
    return zset;
}

/* A tree's nodes are never refused, so a whole tree could use up the reserve. */
static void adopt_if_affordable(void *zset, Item *record) {
    if (!memory_is_critical()) adopt_record(zset, record);
}

ZsetBox *zset_box_from(Table *records) {
    ZsetBox *zset = zset_box_new();
    zset->records = *records;
    *records = (Table){0};
    table_visit_all(&zset->records, adopt_if_affordable, zset);
    if (zset->order.count == zset->records.count) return zset;
    zset_box_free(&zset->box);
    return NULL;
}

bool zset_box_add(ZsetBox *zset, uint64_t hash, ScoredMember pair) {
    Item *record = zset_record_new(pair);
    if (!record) return false;
    table_insert(&zset->records, hash, record);
    adopt_record(zset, record);
    return true;
}

void zset_box_rescore(ZsetBox *zset, Item *record, double score) {
    tree_remove(&zset->order, zset_box_rank(zset, record), 1);
    zset_record_write(record, score);
    put_in_order(zset, record);
}

void zset_box_remove_range(ZsetBox *zset, RankRange range) {
    TreeCursor at = tree_seek(&zset->order, range.first);
    for (size_t i = 0; i < range.count; i++, tree_step(&at, false)) {
        Item *record = at.leaf->members[at.index];
        table_remove(&zset->records, hashing_key(item_key(record)), record);
        zset->record_bytes -= item_memory(record);
        item_free(record);
    }
    tree_remove(&zset->order, range.first, range.count);
}
