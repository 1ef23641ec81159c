/* Each operation has a packed half, here, and a boxed half, mostly in zset_box.c.
 *
 * In a pack a whole score is an integer of as few bytes as it needs. Any other is the bytes of its
 * double, less the low ones that are zero, so none is ever parsed. As in Redis, a pack drops the
 * sign of -0. */
#include "store/types/zset.h"

#include "store/prefetch.h"
#include "store/types/limits.h"
#include "store/types/packed.h"

enum { WALK_PREFETCH_DISTANCE = 4 };

static ZsetBox *box_of(const Item *item) {
    return item ? (ZsetBox *)item_box(item) : NULL;
}

PackValue zset_pack_score(const double *score) {
    if (zset_score_is_whole(*score)) return pack_integer((int64_t)*score);
    Slice bytes = {(const char *)score, sizeof *score};
    while (!bytes.data[0]) bytes = (Slice){bytes.data + 1, bytes.len - 1};
    return pack_string(bytes);
}

static inline double unpack_score(const PackValue *value) {
    if (pack_is_integer(value)) return (double)value->integer;
    double score = 0;
    Slice bytes = value->string;
    if (bytes.len == sizeof score)
        memcpy(&score, bytes.data, sizeof score); /* a single load */
    else
        memcpy((char *)&score + sizeof score - bytes.len, bytes.data, bytes.len);
    return score;
}

typedef struct PackedPair {
    PackValue member, score;
} PackedPair;

static inline bool next_pair(PackCursor *cursor, PackedPair *pair) {
    return pack_next(cursor, &pair->member) && pack_next(cursor, &pair->score);
}

static bool previous_pair(PackCursor *cursor, PackedPair *pair) {
    return pack_previous(cursor, &pair->score) && pack_previous(cursor, &pair->member);
}

size_t zset_length(const Item *item) {
    const ZsetBox *zset = box_of(item);
    return zset ? zset->order.count : packed_count(item) / 2;
}

const char *zset_encoding(const Item *item) {
    return item->boxed ? item_box(item)->class->encoding : "listpack";
}

static void find_packed(const Item *item, ZsetLookup *lookup) {
    PackValue wanted = pack_value(lookup->member);
    PackCursor cursor = lookup->place = packed_front(item);
    for (PackedPair pair; next_pair(&cursor, &pair); lookup->place = cursor, lookup->rank++) {
        if (!pack_equal(&pair.member, &wanted)) continue;
        lookup->found = true;
        lookup->score = unpack_score(&pair.score);
        return;
    }
}

ZsetLookup zset_find(const Item *item, Slice member) {
    ZsetLookup lookup = {.member = member};
    const ZsetBox *zset = box_of(item);
    if (zset) {
        lookup.hash = hashing_key(member);
        lookup.record = table_find(&zset->records, lookup.hash, member);
        lookup.found = lookup.record != NULL;
        if (lookup.found) lookup.score = zset_record_read(lookup.record).score;
    } else if (item) {
        find_packed(item, &lookup);
    }
    return lookup;
}

size_t zset_rank(const Item *item, const ZsetLookup *lookup) {
    return item->boxed ? zset_box_rank(box_of(item), lookup->record) : lookup->rank;
}

static bool is_before(const PackedPair *pair, TreeBound bound) {
    double score = unpack_score(&pair->score);
    if (bound.score && score != *bound.score) return score < *bound.score;
    PackText room;
    int order = bound.member ? slice_compare(pack_text(&pair->member, &room), *bound.member) : 0;
    return order < (int)bound.after;
}

/* Returns the bound's rank, and gives its place. */
static size_t seek_packed(const Item *item, TreeBound bound, PackCursor *place) {
    size_t rank = 0;
    PackCursor cursor = *place = packed_front(item);
    for (PackedPair pair; next_pair(&cursor, &pair) && is_before(&pair, bound); rank++)
        *place = cursor;
    return rank;
}

size_t zset_bound_rank(const Item *item, TreeBound bound) {
    if (!item) return 0;
    PackCursor place;
    return item->boxed ? tree_rank(&box_of(item)->order, bound) : seek_packed(item, bound, &place);
}

static bool walk_boxed(const ZsetBox *zset, RankRange range, bool backwards, ZsetVisitor *visit,
                       void *context) {
    TreeCursor at = tree_seek(&zset->order, range.first + (backwards ? range.count - 1 : 0));
    for (size_t i = 0; i < range.count; i++, tree_step(&at, backwards)) {
        uint32_t ahead = at.index + (backwards ? -WALK_PREFETCH_DISTANCE : WALK_PREFETCH_DISTANCE);
        if (ahead < at.leaf->count) prefetch_line(at.leaf->members[ahead]);
        if (!visit(context, zset_record_read(at.leaf->members[at.index]))) return false;
    }
    return true;
}

bool zset_walk(const Item *item, RankRange range, bool backwards, ZsetVisitor *visit,
               void *context) {
    if (!range.count) return true;
    if (item->boxed) return walk_boxed(box_of(item), range, backwards, visit, context);
    PackCursor cursor = packed_seek(item, 2 * (range.first + (backwards ? range.count : 0)));
    PackedPair pair;
    PackText room;
    while (range.count-- && (backwards ? previous_pair(&cursor, &pair) : next_pair(&cursor, &pair)))
        if (!visit(context,
                   (ScoredMember){pack_text(&pair.member, &room), unpack_score(&pair.score)}))
            return false;
    return true;
}

typedef struct RecordVisit {
    ZsetVisitor *visit;
    void *context;
    bool refused;
} RecordVisit;

static void visit_record(void *context, Item *record) {
    RecordVisit *visit = context;
    visit->refused |= !visit->visit(visit->context, zset_record_read(record));
}

uint32_t zset_scan(const Item *item, uint32_t cursor, size_t count, ZsetVisitor *visit,
                   void *context) {
    const ZsetBox *zset = box_of(item);
    if (zset)
        return table_scan(&zset->records, cursor, count, visit_record,
                          &(RecordVisit){visit, context});
    zset_walk(item, zset_all(item), false, visit, context);
    return 0;
}

typedef struct MapVisit {
    MemberVisitor *visit;
    void *context;
} MapVisit;

static bool visit_as_map(void *context, ScoredMember pair) {
    const MapVisit *map = context;
    return map->visit(map->context, pair.member,
                      (Slice){(const char *)&pair.score, sizeof pair.score});
}

bool zset_visit(const Item *item, MemberVisitor *visit, void *context) {
    return zset_walk(item, zset_all(item), false, visit_as_map, &(MapVisit){visit, context});
}

void zset_random(const Item *item, Member *member) {
    size_t rank = random_below(zset_length(item));
    if (item->boxed) {
        TreeCursor at = tree_seek(&box_of(item)->order, rank);
        member->name = item_key(at.leaf->members[at.index]);
        member->value = item_value(at.leaf->members[at.index]);
        return;
    }
    PackCursor cursor = packed_seek(item, 2 * rank);
    PackedPair pair = {0};
    next_pair(&cursor, &pair);
    double score = unpack_score(&pair.score);
    member->name = pack_text(&pair.member, &member->name_room);
    member->value = (Slice){memcpy(member->value_room.digits, &score, sizeof score), sizeof score};
}

static bool fits_a_pack(size_t length, size_t member_bytes) {
    return length <= type_limits.zset.entries && member_bytes <= type_limits.zset.value_bytes;
}

static bool add_to_box(void *zset, ScoredMember pair) {
    return zset_box_add(zset, hashing_key(pair.member), pair);
}

static bool install_box(Entry *entry, ZsetBox *zset) {
    if (value_set_box(entry, TYPE_ZSET, &zset->box)) return true;
    zset_box_free(&zset->box);
    return false;
}

/* Boxes a packed or absent set, with `pair` in place of any earlier score of its member. */
static bool put_into_new_box(Entry *entry, const ZsetLookup *lookup, ScoredMember pair) {
    size_t length = zset_length(entry->item);
    RankRange below = {0, lookup->found ? lookup->rank : length};
    RankRange above = {below.count + 1, length - below.count - lookup->found};
    ZsetBox *zset = zset_box_new();
    if (zset_walk(entry->item, below, false, add_to_box, zset) &&
        zset_walk(entry->item, above, false, add_to_box, zset) && add_to_box(zset, pair))
        return install_box(entry, zset);
    zset_box_free(&zset->box);
    return false;
}

/* A member that moves is inserted before it is removed, since only the insertion can fail. */
static bool put_packed(Entry *entry, const ZsetLookup *lookup, double score,
                       const PackValue pair[static 2]) {
    if (!entry->item) return packed_append(entry, TYPE_ZSET, pair, 2);
    PackCursor place;
    size_t rank = seek_packed(entry->item, (TreeBound){&score, &lookup->member}, &place);
    if (lookup->found && (rank == lookup->rank || rank == lookup->rank + 1))
        return packed_splice(entry, lookup->place, 2, pair, 2);
    if (!packed_splice(entry, place, 0, pair, 2)) return false;
    if (lookup->found)
        zset_remove_range(entry, (RankRange){lookup->rank + (rank < lookup->rank), 1});
    return true;
}

bool zset_put(Entry *entry, const ZsetLookup *lookup, double score) {
    ScoredMember pair = {lookup->member, score};
    ZsetBox *zset = box_of(entry->item);
    if (zset) {
        if (lookup->found) zset_box_rescore(zset, lookup->record, score);
        return lookup->found || zset_box_add(zset, lookup->hash, pair);
    }
    PackValue values[] = {pack_value(pair.member), zset_pack_score(&score)};
    if ((lookup->found || fits_a_pack(zset_length(entry->item) + 1, pair.member.len)) &&
        packed_has_room(entry->item, values, 2))
        return put_packed(entry, lookup, score, values);
    return put_into_new_box(entry, lookup, pair);
}

bool zset_add(void *entry, ScoredMember pair) {
    ZsetLookup lookup = zset_find(((Entry *)entry)->item, pair.member);
    return zset_put(entry, &lookup, pair.score);
}

void zset_remove(Entry *entry, const ZsetLookup *lookup) {
    if (entry->item->boxed)
        zset_remove_range(entry, (RankRange){zset_rank(entry->item, lookup), 1});
    else
        packed_remove(entry, lookup->place, 2);
}

void zset_remove_range(Entry *entry, RankRange range) {
    if (!range.count) return;
    if (range.count == zset_length(entry->item))
        value_delete(entry);
    else if (entry->item->boxed)
        zset_box_remove_range(box_of(entry->item), range);
    else
        packed_remove(entry, packed_seek(entry->item, 2 * range.first), 2 * range.count);
}

bool zset_tally_add(ZsetTally *tally, ScoredMember pair, ScoreMerger *merge) {
    uint64_t hash = hashing_key(pair.member);
    Item *record = table_find(&tally->records, hash, pair.member);
    if (record) {
        if (merge) zset_record_write(record, merge(zset_record_read(record).score, pair.score));
        return true;
    }
    record = zset_record_new(pair);
    if (!record) return false;
    table_insert(&tally->records, hash, record);
    if (pair.member.len > tally->longest_member) tally->longest_member = pair.member.len;
    return true;
}

bool zset_tally_contains(const ZsetTally *tally, Slice member) {
    return table_find(&tally->records, hashing_key(member), member) != NULL;
}

bool zset_tally_box(ZsetTally *tally, Entry *draft) {
    if (!tally->records.count) return true;
    ZsetBox *zset = zset_box_from(&tally->records);
    return zset && install_box(draft, zset);
}

bool zset_tally_finish(ZsetTally *tally, Entry *draft) {
    if (!fits_a_pack(tally->records.count, tally->longest_member))
        return zset_tally_box(tally, draft);
    RecordVisit adding = {zset_add, draft};
    table_visit_all(&tally->records, visit_record, &adding);
    return !adding.refused;
}

void zset_tally_discard(ZsetTally *tally) {
    table_destroy(&tally->records);
}
