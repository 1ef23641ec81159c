/* Union, intersection and difference of sorted sets. A plain set counts as one whose scores are 1.
 *
 * The result is gathered in a tally, apart from every key, and put in order once at the end. */
#include "server/commands/zsets.h"
#include "store/memory.h"
#include "store/types/set.h"

#include <math.h>
#include <stdlib.h>

typedef enum Operation { UNION, INTERSECTION, DIFFERENCE } Operation;
typedef enum Outcome { REPLY_MEMBERS, REPLY_COUNT, STORE_MEMBERS } Outcome;

typedef struct Input {
    const Item *item;
    size_t length, position;
    double weight;
} Input;

typedef struct Algebra {
    Operation operation;
    Outcome outcome;
    Input *inputs;
    size_t input_count;
    ScoreMerger *merge;
    bool with_scores;
    int64_t limit; /* of a count; 0 for none */

    const Input *current; /* the input being walked */
    ZsetTally result;
    ZsetTally excluded; /* in a difference, the members of the other inputs, if gathered */
    size_t counted;
} Algebra;

static bool is_plain_set(const Item *item) {
    return item && item->type == TYPE_SET;
}

static bool input_score(const Input *input, Slice member, double *score) {
    *score = 1;
    if (is_plain_set(input->item)) return set_contains(input->item, member);
    ZsetLookup lookup = zset_find(input->item, member);
    *score = lookup.score;
    return lookup.found;
}

typedef struct SetWalk {
    ZsetVisitor *visit;
    Algebra *algebra;
} SetWalk;

static bool visit_set_member(void *context, Slice name, Slice value) {
    (void)value;
    const SetWalk *walk = context;
    return walk->visit(walk->algebra, (ScoredMember){name, 1});
}

/* Walks the inputs from `first` up to `end`. False if the visitor stopped. */
static bool walk_inputs(Algebra *algebra, size_t first, size_t end, ZsetVisitor *visit) {
    bool going = true;
    for (size_t i = first; i < end && going; i++) {
        algebra->current = &algebra->inputs[i];
        const Item *item = algebra->current->item;
        going = is_plain_set(item) ? set_visit(item, visit_set_member, &(SetWalk){visit, algebra})
                                   : zset_walk(item, zset_all(item), false, visit, algebra);
    }
    return going;
}

/* Infinities can meet each other, or a weight of 0. */
static double zero_if_nan(double score) {
    return isnan(score) ? 0 : score;
}

static double merge_sum(double held, double added) {
    return zero_if_nan(held + added);
}

static double merge_min(double held, double added) {
    return added < held ? added : held;
}

static double merge_max(double held, double added) {
    return added > held ? added : held;
}

static bool unite(void *context, ScoredMember pair) {
    Algebra *algebra = context;
    pair.score = zero_if_nan(pair.score * algebra->current->weight);
    return zset_tally_add(&algebra->result, pair, algebra->merge);
}

static bool intersect(void *context, ScoredMember pair) {
    Algebra *algebra = context;
    pair.score = zero_if_nan(pair.score * algebra->current->weight);
    for (size_t i = 1; i < algebra->input_count; i++) {
        double score;
        if (!input_score(&algebra->inputs[i], pair.member, &score)) return true;
        pair.score = algebra->merge(pair.score, score * algebra->inputs[i].weight);
    }
    if (algebra->outcome == REPLY_COUNT) return ++algebra->counted != (size_t)algebra->limit;
    return zset_tally_add(&algebra->result, pair, NULL);
}

static bool keep_if_in_no_other(void *context, ScoredMember pair) {
    Algebra *algebra = context;
    double score;
    for (size_t i = 1; i < algebra->input_count; i++)
        if (input_score(&algebra->inputs[i], pair.member, &score)) return true;
    return zset_tally_add(&algebra->result, pair, NULL);
}

static bool exclude(void *context, ScoredMember pair) {
    return zset_tally_add(&((Algebra *)context)->excluded, pair, NULL);
}

static bool keep_unless_excluded(void *context, ScoredMember pair) {
    Algebra *algebra = context;
    return zset_tally_contains(&algebra->excluded, pair.member) ||
           zset_tally_add(&algebra->result, pair, NULL);
}

/* Asking every other input about every member is quadratic when the others are many and small. */
static bool subtract(Algebra *algebra) {
    size_t total = 0, others = algebra->input_count - 1;
    for (size_t i = 0; i <= others; i++) total += algebra->inputs[i].length;
    if (algebra->inputs[0].length * others <= 2 * total)
        return walk_inputs(algebra, 0, 1, keep_if_in_no_other);
    return walk_inputs(algebra, 1, algebra->input_count, exclude) &&
           walk_inputs(algebra, 0, 1, keep_unless_excluded);
}

static int shortest_first(const void *left, const void *right) {
    const Input *a = left, *b = right;
    if (a->length != b->length) return a->length < b->length ? -1 : 1;
    return a->position < b->position ? -1 : 1;
}

/* False if it stopped early: at the limit of a count, or else for lack of memory. */
static bool compute(Algebra *algebra) {
    if (algebra->operation == DIFFERENCE) return subtract(algebra);
    /* A union is sorted too, so that its sums are rounded in the same order as Redis's. */
    qsort(algebra->inputs, algebra->input_count, sizeof(Input), shortest_first);
    return algebra->operation == UNION ? walk_inputs(algebra, 0, algebra->input_count, unite)
                                       : walk_inputs(algebra, 0, 1, intersect);
}

static void deliver(Call *call, Algebra *algebra) {
    bool whole = compute(algebra);
    if (algebra->outcome == REPLY_COUNT) {
        reply_count(call, algebra->counted);
        return;
    }
    Entry draft = {0};
    if (algebra->outcome == STORE_MEMBERS) {
        whole = whole && zset_tally_finish(&algebra->result, &draft);
        zsets_store(call, call->argv[1], &draft, whole, call->command->name);
    } else if (whole && zset_tally_box(&algebra->result, &draft)) {
        RankRange all = zset_all(draft.item);
        PairReply reply =
            zsets_reply_array(call, all.count, zsets_shape(call, algebra->with_scores));
        zset_walk(draft.item, all, false, zsets_reply_pair, &reply);
        draft_discard(&draft);
    } else {
        reply_out_of_memory(call);
    }
}

static bool read_inputs(Call *call, const Slice *keys, Algebra *algebra) {
    for (size_t i = 0; i < algebra->input_count; i++) {
        const Item *item = call_find(call, keys[i]);
        if (item && item->type != TYPE_SET && item->type != TYPE_ZSET)
            return reply_wrong_type(call);
        size_t length = is_plain_set(item) ? set_length(item) : zset_length(item);
        algebra->inputs[i] = (Input){item, length, i, 1};
    }
    return true;
}

static bool read_weights(Call *call, const Slice *args, Algebra *algebra) {
    for (size_t i = 0; i < algebra->input_count; i++)
        if (!number_parse_double(args[i], &algebra->inputs[i].weight))
            return reply_error(call, "ERR weight value is not a float");
    return true;
}

static bool read_aggregate(Call *call, Slice word, Algebra *algebra) {
    algebra->merge = arg_is(word, "SUM")   ? merge_sum
                     : arg_is(word, "MIN") ? merge_min
                     : arg_is(word, "MAX") ? merge_max
                                           : NULL;
    return algebra->merge || reply_syntax_error(call);
}

static bool read_options(Call *call, const Slice *arg, Algebra *algebra) {
    bool merges = algebra->operation != DIFFERENCE && algebra->outcome != REPLY_COUNT;
    for (const Slice *end = call->argv + call->argc; arg < end; arg++) {
        size_t left = (size_t)(end - arg - 1);
        if (merges && left >= algebra->input_count && arg_is(*arg, "WEIGHTS")) {
            if (!read_weights(call, arg + 1, algebra)) return false;
            arg += algebra->input_count;
        } else if (merges && left && arg_is(*arg, "AGGREGATE")) {
            if (!read_aggregate(call, *++arg, algebra)) return false;
        } else if (algebra->outcome == REPLY_MEMBERS && arg_is(*arg, "WITHSCORES")) {
            algebra->with_scores = true;
        } else if (algebra->outcome == REPLY_COUNT && left && arg_is(*arg, "LIMIT")) {
            if (!arg_integer_in(call, *++arg, 0, INT64_MAX, "LIMIT can't be negative",
                                &algebra->limit))
                return false;
        } else {
            return reply_syntax_error(call);
        }
    }
    return true;
}

static bool read_input_count(Call *call, int at, size_t *input_count) {
    int64_t count;
    if (!arg_integer(call, call->argv[at], &count)) return false;
    *input_count = (size_t)count;
    if (count < 1)
        return reply_error(call, "ERR at least 1 input key is needed for '%s' command",
                           call->command->name);
    return count < call->argc - at || reply_syntax_error(call);
}

static void run(Call *call, Operation operation, Outcome outcome) {
    Algebra algebra = {operation, outcome, .merge = merge_sum};
    int count_at = outcome == STORE_MEMBERS ? 2 : 1;
    if (!read_input_count(call, count_at, &algebra.input_count)) return;
    const Slice *keys = call->argv + count_at + 1;
    algebra.inputs = memory_try_array(algebra.input_count, sizeof(Input));
    if (!algebra.inputs)
        reply_out_of_memory(call);
    else if (read_inputs(call, keys, &algebra) &&
             read_options(call, keys + algebra.input_count, &algebra))
        deliver(call, &algebra);
    zset_tally_discard(&algebra.result);
    zset_tally_discard(&algebra.excluded);
    memory_free(algebra.inputs);
}

static void zunion_command(Call *call) {
    run(call, UNION, REPLY_MEMBERS);
}

static void zunionstore_command(Call *call) {
    run(call, UNION, STORE_MEMBERS);
}

static void zinter_command(Call *call) {
    run(call, INTERSECTION, REPLY_MEMBERS);
}

static void zintercard_command(Call *call) {
    run(call, INTERSECTION, REPLY_COUNT);
}

static void zinterstore_command(Call *call) {
    run(call, INTERSECTION, STORE_MEMBERS);
}

static void zdiff_command(Call *call) {
    run(call, DIFFERENCE, REPLY_MEMBERS);
}

static void zdiffstore_command(Call *call) {
    run(call, DIFFERENCE, STORE_MEMBERS);
}

/* clang-format off */
#define INPUT_KEYS {KEYS_COUNTED_AT(1, KEY_RO | KEY_ACCESS)}
#define STORE_KEYS {KEY_AT(1, KEY_OW | KEY_UPDATE), KEYS_COUNTED_AT(2, KEY_RO | KEY_ACCESS)}
#define MERGE_SYNTAX "numkeys:int key ... [WEIGHTS weight:float ...] [AGGREGATE <SUM|MIN|MAX>]"

static Command commands[] = {
    {"zdiff", zdiff_command, -3, CMD_READONLY, ACL_SORTEDSET, INPUT_KEYS,
     "6.2.0", "numkeys:int key ... [WITHSCORES]",
     "Returns the members of the first sorted set that are in none of the others."},
    {"zdiffstore", zdiffstore_command, -4, CMD_WRITE | CMD_DENYOOM, ACL_SORTEDSET, STORE_KEYS,
     "6.2.0", "destination:key numkeys:int key ...",
     "Stores the members of the first sorted set that are in none of the others."},
    {"zinter", zinter_command, -3, CMD_READONLY, ACL_SORTEDSET, INPUT_KEYS,
     "6.2.0", MERGE_SYNTAX " [WITHSCORES]",
     "Returns the members that are in all of the sorted sets."},
    {"zintercard", zintercard_command, -3, CMD_READONLY, ACL_SORTEDSET, INPUT_KEYS,
     "7.0.0", "numkeys:int key ... [LIMIT limit:int]",
     "Counts the members that are in all of the sorted sets."},
    {"zinterstore", zinterstore_command, -4, CMD_WRITE | CMD_DENYOOM, ACL_SORTEDSET, STORE_KEYS,
     "2.0.0", "destination:key " MERGE_SYNTAX,
     "Stores the members that are in all of the sorted sets."},
    {"zunion", zunion_command, -3, CMD_READONLY, ACL_SORTEDSET, INPUT_KEYS,
     "6.2.0", MERGE_SYNTAX " [WITHSCORES]",
     "Returns the members that are in any of the sorted sets."},
    {"zunionstore", zunionstore_command, -4, CMD_WRITE | CMD_DENYOOM, ACL_SORTEDSET, STORE_KEYS,
     "2.0.0", "destination:key " MERGE_SYNTAX,
     "Stores the members that are in any of the sorted sets."},
};
/* clang-format on */

COMMAND_FAMILY("sorted-set", commands)
