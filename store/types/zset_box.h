/* A large sorted set. Each member is a *record*, an item whose key is the member and whose value
 * is the score. A table owns the records and finds them by name; a tree keeps them in order.
 *
 * For zset.c; everyone else uses zset.h. */
#pragma once

#include "store/table.h"
#include "store/types/tree.h"

typedef struct ScoredMember {
    Slice member;
    double score;
} ScoredMember;

typedef struct RankRange {
    size_t first, count;
} RankRange;

/* NULL when memory runs out. */
static inline Item *zset_record_new(ScoredMember pair) {
    return item_new(pair.member, (Slice){(const char *)&pair.score, sizeof(double)}, EXPIRY_NEVER);
}

static inline ScoredMember zset_record_read(const Item *record) {
    ScoredMember pair = {item_key(record)};
    memcpy(&pair.score, item_value(record).data, sizeof(double));
    return pair;
}

static inline void zset_record_write(Item *record, double score) {
    memcpy(item_bytes(record), &score, sizeof score);
}

typedef struct ZsetBox {
    Box box;
    Table records;
    Tree order;
    size_t record_bytes;
} ZsetBox;

ZsetBox *zset_box_new(void);
/* Takes over a table of records, leaving it empty. NULL when memory runs out, which frees them. */
ZsetBox *zset_box_from(Table *records);
void zset_box_free(Box *box);
/* The member must be absent. False when memory runs out. */
bool zset_box_add(ZsetBox *zset, uint64_t hash, ScoredMember pair);
size_t zset_box_rank(const ZsetBox *zset, const Item *record);
void zset_box_rescore(ZsetBox *zset, Item *record, double score);
void zset_box_remove_range(ZsetBox *zset, RankRange range);
