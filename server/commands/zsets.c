/* Sorted-set commands that name their members, pick them by chance or scan them. */
#include "server/commands/zsets.h"

#include "server/commands/sampling.h"
#include "server/commands/scan.h"
#include "store/memory.h"

#include <math.h>

PairReply zsets_reply_array(Call *call, size_t count, PairShape shape) {
    reply_array(call, shape == PAIRS_FLAT ? 2 * count : count);
    return (PairReply){call, shape};
}

bool zsets_reply_pair(void *reply, ScoredMember pair) {
    const PairReply *to = reply;
    if (to->shape == PAIRS_NESTED) reply_array(to->call, 2);
    reply_bulk(to->call, pair.member);
    if (to->shape != MEMBERS_ONLY) reply_double(to->call, pair.score);
    return !reply_has_failed(to->call);
}

void zsets_store(Call *call, Slice key, Entry *draft, bool whole, const char *event) {
    if (whole) {
        call_store(call, key, draft, zset_length(draft->item), EVENT_ZSET, event);
    } else {
        draft_discard(draft);
        reply_out_of_memory(call);
    }
}

typedef struct Addition {
    int argc;
    const Slice *argv;
    bool if_absent, if_present, if_greater, if_less, counts_changes, increments;
    int first;      /* the index of the first score */
    double *scores; /* after an increment, its result */
    size_t added, updated, skipped;
} Addition;

static bool take_add_option(Addition *add, Slice word) {
    bool *option = arg_is(word, "NX")     ? &add->if_absent
                   : arg_is(word, "XX")   ? &add->if_present
                   : arg_is(word, "GT")   ? &add->if_greater
                   : arg_is(word, "LT")   ? &add->if_less
                   : arg_is(word, "CH")   ? &add->counts_changes
                   : arg_is(word, "INCR") ? &add->increments
                                          : NULL;
    if (option) *option = true;
    return option != NULL;
}

static bool read_add_options(Call *call, Addition *add) {
    add->first = 2;
    while (add->first < add->argc && take_add_option(add, add->argv[add->first])) add->first++;
    int words = add->argc - add->first;
    if (!words || words % 2) return reply_syntax_error(call);
    if (add->if_absent && add->if_present)
        return reply_error(call, "ERR XX and NX options at the same time are not compatible");
    if (add->if_absent + add->if_greater + add->if_less > 1)
        return reply_error(call,
                           "ERR GT, LT, and/or NX options at the same time are not compatible");
    if (add->increments && words > 2)
        return reply_error(call, "ERR INCR option supports a single increment-element pair");
    return true;
}

static bool add_member(Call *call, Addition *add, Entry *entry, Slice member, double *score) {
    ZsetLookup held = zset_find(entry->item, member);
    bool skips = held.found ? add->if_absent : add->if_present;
    if (held.found && !skips) {
        if (add->increments) *score += held.score;
        if (isnan(*score)) return reply_error(call, "ERR resulting score is not a number (NaN)");
        skips = (add->if_greater && *score <= held.score) || (add->if_less && *score >= held.score);
    }
    add->skipped += skips;
    if (skips || (held.found && *score == held.score)) return true;
    if (!zset_put(entry, &held, *score)) return reply_out_of_memory(call);
    add->added += !held.found;
    add->updated += held.found;
    return true;
}

static void add_members(Call *call, Addition *add, size_t count) {
    const Slice *pairs = add->argv + add->first;
    size_t done = 0;
    for (size_t i = 0; i < count; i++)
        if (!arg_double(call, pairs[2 * i], &add->scores[i])) return;
    Entry entry;
    if (!call_write(call, add->argv[1], TYPE_ZSET, &entry)) return;
    while (done < count && add_member(call, add, &entry, pairs[2 * done + 1], &add->scores[done]))
        done++;
    if (add->added || add->updated) {
        call_changed(call, add->argv[1], EVENT_ZSET, add->increments ? "zincr" : "zadd");
        /* A request that failed midway is logged only as far as it got. */
        if (done < count || add->argv != call->argv)
            call_effect(call, add->first + 2 * (int)done, add->argv);
    }
    if (done < count) return;
    if (!add->increments)
        reply_count(call, add->added + (add->counts_changes ? add->updated : 0));
    else if (add->skipped == count)
        reply_null(call);
    else
        reply_double(call, add->scores[0]);
}

static void run_addition(Call *call, int argc, const Slice *argv, bool increments) {
    enum { FEW_SCORES = 64 };
    Addition add = {argc, argv, .increments = increments};
    if (!read_add_options(call, &add)) return;
    size_t count = (size_t)(argc - add.first) / 2;
    double few[FEW_SCORES];
    add.scores = count <= FEW_SCORES ? few : memory_try_array(count, sizeof(double));
    if (add.scores)
        add_members(call, &add, count);
    else
        reply_out_of_memory(call);
    if (add.scores != few) memory_free(add.scores);
}

void zsets_add(Call *call, int argc, const Slice *argv) {
    run_addition(call, argc, argv, false);
}

static void zadd_command(Call *call) {
    zsets_add(call, call->argc, call->argv);
}

static void zincrby_command(Call *call) {
    run_addition(call, call->argc, call->argv, true);
}

static void zrem_command(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_ZSET, &entry)) return;
    size_t removed = 0;
    for (int i = 2; i < call->argc; i++) {
        ZsetLookup held = zset_find(entry.item, call->argv[i]);
        if (held.found) zset_remove(&entry, &held);
        removed += held.found;
    }
    if (removed) call_shrank(call, &entry, EVENT_ZSET, "zrem");
    reply_count(call, removed);
}

static void zcard_command(Call *call) {
    const Item *item;
    if (call_read(call, call->argv[1], TYPE_ZSET, &item)) reply_count(call, zset_length(item));
}

static void reply_score(Call *call, const Item *item, Slice member) {
    ZsetLookup held = zset_find(item, member);
    if (held.found)
        reply_double(call, held.score);
    else
        reply_null(call);
}

static void zscore_command(Call *call) {
    const Item *item;
    if (call_read(call, call->argv[1], TYPE_ZSET, &item)) reply_score(call, item, call->argv[2]);
}

static void zmscore_command(Call *call) {
    const Item *item;
    if (!call_read(call, call->argv[1], TYPE_ZSET, &item)) return;
    reply_array(call, (size_t)call->argc - 2);
    for (int i = 2; i < call->argc; i++) reply_score(call, item, call->argv[i]);
}

static void reply_rank(Call *call, bool from_highest) {
    const Item *item;
    if (!call_read(call, call->argv[1], TYPE_ZSET, &item)) return;
    ZsetLookup held = zset_find(item, call->argv[2]);
    if (!held.found) {
        reply_null(call);
        return;
    }
    size_t rank = zset_rank(item, &held);
    reply_count(call, from_highest ? zset_length(item) - 1 - rank : rank);
}

static void zrank_command(Call *call) {
    reply_rank(call, false);
}

static void zrevrank_command(Call *call) {
    reply_rank(call, true);
}

static void reply_raw_score(Call *call, Slice value) {
    double score;
    memcpy(&score, value.data, sizeof score);
    reply_double(call, score);
}

static void zrandmember_command(Call *call) {
    static const Population members = {TYPE_ZSET,
                                       zset_length,
                                       zset_visit,
                                       zset_random,
                                       .values_option = "WITHSCORES",
                                       .reply_value = reply_raw_score};
    reply_random_members(call, &members);
}

static bool scan_pair(void *scan, ScoredMember pair) {
    char text[NUMBER_TEXT_MAX];
    if (scan_add(scan, pair.member)) scan_add_value(scan, number_format_double(text, pair.score));
    return true;
}

/* Redis's ZSCAN spells out the whole scores of a small set, where elsewhere it uses an exponent. */
static bool scan_packed_pair(void *scan, ScoredMember pair) {
    if (!zset_score_is_whole(pair.score)) return scan_pair(scan, pair);
    char text[NUMBER_TEXT_MAX];
    if (scan_add(scan, pair.member))
        scan_add_value(scan, number_format_integer(text, (int64_t)pair.score));
    return true;
}

static void zscan_command(Call *call) {
    Scan scan;
    const Item *item = scan_begin_key(&scan, call, TYPE_ZSET);
    if (!item) return;
    ZsetVisitor *visit = item->boxed ? scan_pair : scan_packed_pair;
    scan_finish(&scan, zset_scan(item, (uint32_t)scan.cursor, scan.count, visit, &scan));
}

/* clang-format off */
static Command commands[] = {
    {"zadd", zadd_command, -4, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RW | KEY_UPDATE)},
     "1.2.0", "key [NX|XX] [GT|LT] [CH] [INCR] <score:float member> ...",
     "Adds members to a sorted set, or changes their scores."},
    {"zcard", zcard_command, 2, CMD_READONLY | CMD_FAST, ACL_SORTEDSET, {KEY_AT(1, KEY_RO)},
     "1.2.0", "key", "Counts the members of a sorted set."},
    {"zincrby", zincrby_command, 4, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
     "1.2.0", "key increment:float member", "Adds to a member's score."},
    {"zmscore", zmscore_command, -3, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "6.2.0", "key member ...", "Returns the scores of several members."},
    {"zrandmember", zrandmember_command, -2, CMD_READONLY, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "6.2.0", "key [count:int [WITHSCORES]]", "Returns members of a sorted set chosen at random.",
     RANDOM_MEMBERS_DIFFERS, .tips = "nondeterministic_output"},
    {"zrank", zrank_command, 3, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.0.0", "key member", "Returns a member's position, counting from the lowest score."},
    {"zrem", zrem_command, -3, CMD_WRITE | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "1.2.0", "key member ...", "Removes members from a sorted set."},
    {"zrevrank", zrevrank_command, 3, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.0.0", "key member", "Returns a member's position, counting from the highest score."},
    {"zscan", zscan_command, -3, CMD_READONLY, ACL_SORTEDSET, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.8.0", "key cursor:int [MATCH pattern:pattern] [COUNT count:int]",
     "Walks the members and scores of a sorted set, a page at a time.",
     .tips = "nondeterministic_output"},
    {"zscore", zscore_command, 3, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.2.0", "key member", "Returns a member's score."},
};
/* clang-format on */

COMMAND_FAMILY("sorted-set", commands)
