/* Commands on a range of a sorted set. Whether given by rank, score or member, a range is first
 * turned into a run of ranks, so counting it and skipping into it with LIMIT cost O(log n). */
#include "server/commands/zsets.h"

#include <math.h>
#include <stdlib.h>

typedef enum RangeKind { BY_RANK, BY_SCORE, BY_LEX } RangeKind;

typedef struct RangeEnd {
    int64_t index;
    double score;
    Slice member;
    char unbounded; /* by member: '-' or '+' */
    bool excluded;
} RangeEnd;

typedef struct Range {
    RangeKind kind;
    bool backwards;
    RangeEnd min, max;
} Range;

/* Laxer than a score to be stored: whatever strtod reads whole, even nothing, except NaN. */
static bool parse_score_end(Slice text, RangeEnd *end) {
    end->excluded = text.len && text.data[0] == '(';
    text = (Slice){text.data + end->excluded, text.len - end->excluded};
    if (number_parse_double(text, &end->score)) return true;
    char copy[LONG_DOUBLE_TEXT_MAX], *rest;
    if (text.len >= sizeof copy) return false;
    memcpy(copy, text.data, text.len);
    copy[text.len] = '\0';
    end->score = strtod(copy, &rest);
    return !*rest && !isnan(end->score);
}

static bool parse_lex_end(Slice text, RangeEnd *end) {
    if (!text.len) return false;
    char mark = text.data[0];
    end->member = (Slice){text.data + 1, text.len - 1};
    end->excluded = mark == '(';
    if (text.len == 1 && (mark == '-' || mark == '+')) end->unbounded = mark;
    return end->unbounded || mark == '(' || mark == '[';
}

/* `ends` are two arguments. Going backwards, scores and members come highest first. */
static bool read_range(Call *call, const Slice *ends, Range *range) {
    if (range->kind == BY_RANK)
        return arg_integer(call, ends[0], &range->min.index) &&
               arg_integer(call, ends[1], &range->max.index);
    Slice min = ends[range->backwards], max = ends[!range->backwards];
    if (range->kind == BY_SCORE)
        return (parse_score_end(min, &range->min) && parse_score_end(max, &range->max)) ||
               reply_error(call, "ERR min or max is not a float");
    return (parse_lex_end(min, &range->min) && parse_lex_end(max, &range->max)) ||
           reply_error(call, "ERR min or max not valid string range item");
}

static RankRange ranks_of_indexes(const Range *range, size_t length) {
    RankRange ranks = range_of_indexes(range->min.index, range->max.index, length);
    if (range->backwards) ranks.first = length - ranks.first - ranks.count;
    return ranks;
}

static size_t rank_of_end(const Item *item, RangeKind kind, const RangeEnd *end, bool after) {
    if (kind == BY_SCORE) return zset_bound_rank(item, (TreeBound){&end->score, NULL, after});
    if (end->unbounded) return end->unbounded == '+' ? zset_length(item) : 0;
    return zset_bound_rank(item, (TreeBound){NULL, &end->member, after});
}

static RankRange ranks_of(const Item *item, const Range *range) {
    if (range->kind == BY_RANK) return ranks_of_indexes(range, zset_length(item));
    size_t first = rank_of_end(item, range->kind, &range->min, range->min.excluded);
    size_t end = rank_of_end(item, range->kind, &range->max, !range->max.excluded);
    return (RankRange){first, end > first ? end - first : 0};
}

typedef struct Query {
    Range range;
    bool chooses_order; /* takes BYSCORE, BYLEX and REV */
    bool stores, with_scores;
    int64_t offset, limit; /* a negative limit is none */
} Query;

static bool read_query_options(Call *call, int first, Query *query) {
    Range *range = &query->range;
    query->limit = -1;
    for (int i = first; i < call->argc; i++) {
        Slice word = call->argv[i];
        bool chooses_kind = query->chooses_order && range->kind == BY_RANK;
        if (!query->stores && arg_is(word, "WITHSCORES")) {
            query->with_scores = true;
        } else if (arg_is(word, "LIMIT") && i + 2 < call->argc) {
            if (!arg_integer(call, call->argv[i + 1], &query->offset) ||
                !arg_integer(call, call->argv[i + 2], &query->limit))
                return false;
            i += 2;
        } else if (query->chooses_order && !range->backwards && arg_is(word, "REV")) {
            range->backwards = true;
        } else if (chooses_kind && arg_is(word, "BYSCORE")) {
            range->kind = BY_SCORE;
        } else if (chooses_kind && arg_is(word, "BYLEX")) {
            range->kind = BY_LEX;
        } else {
            return reply_syntax_error(call);
        }
    }
    if (range->kind == BY_RANK && query->limit != -1)
        return reply_error(call, "ERR syntax error, LIMIT is only supported in combination with "
                                 "either BYSCORE or BYLEX");
    if (range->kind == BY_LEX && query->with_scores)
        return reply_error(call,
                           "ERR syntax error, WITHSCORES not supported in combination with BYLEX");
    return true;
}

static RankRange apply_limit(RankRange ranks, const Query *query) {
    if (query->range.kind == BY_RANK) return ranks;
    if (query->offset < 0 || (size_t)query->offset >= ranks.count) return (RankRange){0};
    size_t offset = (size_t)query->offset, count = ranks.count - offset;
    if (query->limit >= 0 && (size_t)query->limit < count) count = (size_t)query->limit;
    return (RankRange){
        ranks.first + (query->range.backwards ? ranks.count - offset - count : offset), count};
}

/* Reads "key start stop [options]" from argv[at] on. */
static bool run_query(Call *call, int at, Query *query, const Item **item, RankRange *ranks) {
    if (!read_query_options(call, at + 3, query) ||
        !read_range(call, call->argv + at + 1, &query->range) ||
        !call_read(call, call->argv[at], TYPE_ZSET, item))
        return false;
    *ranks = apply_limit(ranks_of(*item, &query->range), query);
    return true;
}

static void reply_range(Call *call, Query *query) {
    const Item *item;
    RankRange ranks;
    if (!run_query(call, 1, query, &item, &ranks)) return;
    PairReply reply = zsets_reply_array(call, ranks.count, zsets_shape(call, query->with_scores));
    zset_walk(item, ranks, query->range.backwards, zsets_reply_pair, &reply);
}

static void zrange_command(Call *call) {
    reply_range(call, &(Query){.chooses_order = true});
}

static void zrevrange_command(Call *call) {
    reply_range(call, &(Query){{BY_RANK, .backwards = true}});
}

static void zrangebyscore_command(Call *call) {
    reply_range(call, &(Query){{BY_SCORE}});
}

static void zrevrangebyscore_command(Call *call) {
    reply_range(call, &(Query){{BY_SCORE, .backwards = true}});
}

static void zrangebylex_command(Call *call) {
    reply_range(call, &(Query){{BY_LEX}});
}

static void zrevrangebylex_command(Call *call) {
    reply_range(call, &(Query){{BY_LEX, .backwards = true}});
}

static void zrangestore_command(Call *call) {
    const Item *item;
    RankRange ranks;
    if (!run_query(call, 2, &(Query){.chooses_order = true, .stores = true}, &item, &ranks)) return;
    Entry draft = {0};
    bool whole = zset_walk(item, ranks, false, zset_add, &draft);
    zsets_store(call, call->argv[1], &draft, whole, "zrangestore");
}

static void count_range(Call *call, RangeKind kind) {
    Range range = {kind};
    const Item *item;
    if (read_range(call, call->argv + 2, &range) &&
        call_read(call, call->argv[1], TYPE_ZSET, &item))
        reply_count(call, ranks_of(item, &range).count);
}

static void zcount_command(Call *call) {
    count_range(call, BY_SCORE);
}

static void zlexcount_command(Call *call) {
    count_range(call, BY_LEX);
}

static void remove_range(Call *call, RangeKind kind) {
    Range range = {kind};
    Entry entry;
    if (!read_range(call, call->argv + 2, &range) ||
        !call_write(call, call->argv[1], TYPE_ZSET, &entry))
        return;
    RankRange ranks = ranks_of(entry.item, &range);
    zset_remove_range(&entry, ranks);
    if (ranks.count) call_shrank(call, &entry, EVENT_ZSET, call->command->name);
    reply_count(call, ranks.count);
}

static void zremrangebyrank_command(Call *call) {
    remove_range(call, BY_RANK);
}

static void zremrangebyscore_command(Call *call) {
    remove_range(call, BY_SCORE);
}

static void zremrangebylex_command(Call *call) {
    remove_range(call, BY_LEX);
}

#define LIMIT_SYNTAX "[LIMIT offset:int count:int]"

/* clang-format off */
static Command commands[] = {
    {"zcount", zcount_command, 4, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.0.0", "key min:float max:float", "Counts the members between two scores."},
    {"zlexcount", zlexcount_command, 4, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.8.9", "key min max", "Counts the members between two strings, where all scores are equal."},
    {"zrange", zrange_command, -4, CMD_READONLY, ACL_SORTEDSET, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.2.0", "key start stop [BYSCORE|BYLEX] [REV] " LIMIT_SYNTAX " [WITHSCORES]",
     "Returns the members between two positions, scores or strings."},
    {"zrangebylex", zrangebylex_command, -4, CMD_READONLY, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.8.9", "key min max " LIMIT_SYNTAX,
     "Returns the members between two strings, where all scores are equal."},
    {"zrangebyscore", zrangebyscore_command, -4, CMD_READONLY, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.0.5", "key min:float max:float [WITHSCORES] " LIMIT_SYNTAX,
     "Returns the members between two scores."},
    {"zrangestore", zrangestore_command, -5, CMD_WRITE | CMD_DENYOOM, ACL_SORTEDSET,
     {KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_AT(2, KEY_RO | KEY_ACCESS)},
     "6.2.0", "dst:key src:key min max [BYSCORE|BYLEX] [REV] " LIMIT_SYNTAX,
     "Stores a range of a sorted set under another key.",
     "A score of -0 may become 0 in a large result too, not only in a small one."},
    {"zremrangebylex", zremrangebylex_command, 4, CMD_WRITE, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "2.8.9", "key min max",
     "Removes the members between two strings, where all scores are equal."},
    {"zremrangebyrank", zremrangebyrank_command, 4, CMD_WRITE, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "2.0.0", "key start:int stop:int", "Removes the members between two positions."},
    {"zremrangebyscore", zremrangebyscore_command, 4, CMD_WRITE, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "1.2.0", "key min:float max:float", "Removes the members between two scores."},
    {"zrevrange", zrevrange_command, -4, CMD_READONLY, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.2.0", "key start:int stop:int [WITHSCORES]",
     "Returns the members between two positions, counting from the highest score."},
    {"zrevrangebylex", zrevrangebylex_command, -4, CMD_READONLY, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.8.9", "key max min " LIMIT_SYNTAX,
     "Returns the members between two strings, last first, where all scores are equal."},
    {"zrevrangebyscore", zrevrangebyscore_command, -4, CMD_READONLY, ACL_SORTEDSET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.2.0", "key max:float min:float [WITHSCORES] " LIMIT_SYNTAX,
     "Returns the members between two scores, highest first."},
};
/* clang-format on */

COMMAND_FAMILY("sorted-set", commands)
