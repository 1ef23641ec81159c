/* Sorted sets: unique members ordered by score, then by their bytes.
 *
 * A small one is a pack of member, score, member, score, in order. Past the limits in limits.h it
 * is boxed for good, as in zset_box.h. Every range is a run of ranks: turn its bounds into ranks,
 * then walk or remove those.
 *
 * All [shard], or on a draft. A NULL item reads as an empty set; the first member creates the key,
 * and removing the last deletes it. Members handed in must not lie in the set, and scores are never
 * NaN. Functions that add answer false when memory runs out, and change nothing. */
#pragma once

#include "store/types/map.h"
#include "store/types/zset_box.h"

/* Whether a pack keeps the score as an integer. */
static inline bool zset_score_is_whole(double score) {
    return score >= -0x1p62 && score <= 0x1p62 && score == (double)(int64_t)score;
}

/* How a pack holds a score. The result may borrow the score's bytes. */
PackValue zset_pack_score(const double *score);

size_t zset_length(const Item *item);
/* "listpack" or "skiplist", the names that Redis's clients know. */
const char *zset_encoding(const Item *item);

/* What a search for a member found, and where. Good until the set changes. */
typedef struct ZsetLookup {
    bool found;
    double score;
    /* The rest is zset.c's. */
    Slice member;
    uint64_t hash; /* in a box */
    Item *record;
    PackCursor place; /* in a pack */
    size_t rank;
} ZsetLookup;

ZsetLookup zset_find(const Item *item, Slice member);
/* Of a member that was found; the lowest has rank 0. */
size_t zset_rank(const Item *item, const ZsetLookup *lookup);
/* How many members come before the bound. */
size_t zset_bound_rank(const Item *item, TreeBound bound);

/* Borrows the member until it returns, and answers false to stop. It must not change the set. */
typedef bool ZsetVisitor(void *context, ScoredMember pair);

static inline RankRange zset_all(const Item *item) {
    return (RankRange){0, zset_length(item)};
}

/* Visits ranks that exist, from the highest down if `backwards`. False if the visitor stopped. */
bool zset_walk(const Item *item, RankRange range, bool backwards, ZsetVisitor *visit,
               void *context);
/* As table_scan, but the visitor cannot stop it. A small set is visited whole. */
uint32_t zset_scan(const Item *item, uint32_t cursor, size_t count, ZsetVisitor *visit,
                   void *context);
/* A set that exists, seen as a map whose values are the bytes of doubles. */
bool zset_visit(const Item *item, MemberVisitor *visit, void *context);
void zset_random(const Item *item, Member *member);

/* Adds the member that was looked up, or changes its score. */
bool zset_put(Entry *entry, const ZsetLookup *lookup, double score);
/* Looks up and puts. As a ZsetVisitor whose context is an Entry, it copies members. */
bool zset_add(void *entry, ScoredMember pair);
/* Removal cannot fail. */
void zset_remove(Entry *entry, const ZsetLookup *lookup);
void zset_remove_range(Entry *entry, RankRange range);

/* Scores by member, not yet in order, so that each addition is O(1). A zeroed one is empty. */
typedef struct ZsetTally {
    Table records;
    size_t longest_member;
} ZsetTally;

typedef double ScoreMerger(double held, double added);

/* Without `merge`, a repeated member keeps its first score. */
bool zset_tally_add(ZsetTally *tally, ScoredMember pair, ScoreMerger *merge);
bool zset_tally_contains(const ZsetTally *tally, Slice member);
/* Puts the members in an empty draft. Afterwards the tally can only be discarded. */
bool zset_tally_finish(ZsetTally *tally, Entry *draft);
/* Likewise, but boxed however few they are: quicker for a single walk, and -0 keeps its sign. */
bool zset_tally_box(ZsetTally *tally, Entry *draft);
void zset_tally_discard(ZsetTally *tally);
