/* Intersections, unions and differences of sets.
 *
 * A result is built in a draft, so the destination may be one of the inputs. SINTER and SINTERCARD
 * need none, since the members of the smallest input come only once. */
#include "server/commands/collection.h"
#include "server/commands/handler.h"
#include "store/memory.h"
#include "store/types/set.h"

#include <stdlib.h>

typedef struct Inputs {
    const Item **sets; /* NULL for an absent key */
    size_t count;
} Inputs;

/* On success, the caller frees inputs->sets. */
static bool read_inputs(Call *call, int first, int count, Inputs *inputs) {
    *inputs = (Inputs){memory_try_array((size_t)count, sizeof(void *)), (size_t)count};
    if (!inputs->sets) return reply_out_of_memory(call);
    for (int i = 0; i < count; i++) {
        if (call_read(call, call->argv[first + i], TYPE_SET, &inputs->sets[i])) continue;
        memory_free(inputs->sets);
        return false;
    }
    return true;
}

/* Passes on the members of the first input that are in all of the others, or in none. */
typedef struct Filter {
    Inputs inputs;
    bool in_others;
    MemberVisitor *visit;
    void *context;
} Filter;

static bool filter_member(void *context, Slice member, Slice value) {
    const Filter *filter = context;
    const Inputs *inputs = &filter->inputs;
    for (size_t i = 1; i < inputs->count; i++)
        if (set_contains(inputs->sets[i], member) != filter->in_others) return true;
    return filter->visit(filter->context, member, value);
}

static bool visit_filtered(Filter filter) {
    return set_visit(filter.inputs.sets[0], filter_member, &filter);
}

static int compare_lengths(const void *a, const void *b) {
    size_t first = set_length(*(const Item *const *)a);
    size_t second = set_length(*(const Item *const *)b);
    return (first > second) - (first < second);
}

static bool visit_intersection(Inputs inputs, MemberVisitor *visit, void *context) {
    qsort(inputs.sets, inputs.count, sizeof(void *), compare_lengths);
    return visit_filtered((Filter){inputs, true, visit, context});
}

static bool add_member(void *draft, Slice member, Slice value) {
    (void)value;
    return set_add(draft, member) != PUT_FAILED;
}

static bool remove_member(void *context, Slice member, Slice value) {
    (void)value;
    Entry *draft = context;
    set_remove(draft, member);
    return draft->item != NULL;
}

/* Fills the draft; false when memory runs out. */
typedef bool Operation(Inputs inputs, Entry *draft);

static bool intersect(Inputs inputs, Entry *draft) {
    return visit_intersection(inputs, add_member, draft);
}

static bool unite(Inputs inputs, Entry *draft) {
    for (size_t i = 0; i < inputs.count; i++)
        if (!set_visit(inputs.sets[i], add_member, draft)) return false;
    return true;
}

/* Either looks each member of the first input up in all the others, or copies the first and
 * takes their members out, whichever is fewer steps. */
static bool subtract(Inputs inputs, Entry *draft) {
    size_t first_length = set_length(inputs.sets[0]), total_length = 0;
    for (size_t i = 0; i < inputs.count; i++) total_length += set_length(inputs.sets[i]);
    if ((double)first_length * (double)inputs.count <= 2 * (double)total_length)
        return visit_filtered((Filter){inputs, false, add_member, draft});
    if (!set_visit(inputs.sets[0], add_member, draft)) return false;
    for (size_t i = 1; i < inputs.count; i++) set_visit(inputs.sets[i], remove_member, draft);
    return true;
}

/* Applies the operation to the keys from argv[first] on. */
static bool compute(Call *call, int first, Operation *operation, Entry *draft) {
    Inputs inputs;
    if (!read_inputs(call, first, call->argc - first, &inputs)) return false;
    bool computed = operation(inputs, draft);
    memory_free(inputs.sets);
    if (!computed) draft_discard(draft);
    return computed || reply_out_of_memory(call);
}

static void reply_result(Call *call, Operation *operation) {
    Entry draft = {0};
    if (!compute(call, 1, operation, &draft)) return;
    reply_set_members(call, draft.item);
    draft_discard(&draft);
}

static void store_result(Call *call, Operation *operation) {
    Entry draft = {0};
    if (compute(call, 2, operation, &draft))
        call_store(call, call->argv[1], &draft, set_length(draft.item), EVENT_SET,
                   call->command->name);
}

static void sunion_command(Call *call) {
    reply_result(call, unite);
}

static void sdiff_command(Call *call) {
    reply_result(call, subtract);
}

static void sinterstore_command(Call *call) {
    store_result(call, intersect);
}

static void sunionstore_command(Call *call) {
    store_result(call, unite);
}

static void sdiffstore_command(Call *call) {
    store_result(call, subtract);
}

typedef struct Tally {
    Call *replies_to; /* NULL if members are only counted */
    size_t count;
    size_t limit; /* 0 for none */
} Tally;

static bool tally_member(void *context, Slice member, Slice value) {
    Tally *tally = context;
    return ++tally->count != tally->limit &&
           (!tally->replies_to || reply_member_name(tally->replies_to, member, value));
}

static bool tally_intersection(Call *call, int first, int count, Tally *tally) {
    Inputs inputs;
    if (!read_inputs(call, first, count, &inputs)) return false;
    visit_intersection(inputs, tally_member, tally);
    memory_free(inputs.sets);
    return true;
}

static void sinter_command(Call *call) {
    size_t mark = reply_mark(call);
    Tally tally = {.replies_to = call};
    if (tally_intersection(call, 1, call->argc - 1, &tally))
        reply_close(call, mark, RESP_SET, tally.count);
}

static bool read_sintercard(Call *call, int64_t *keys, int64_t *limit) {
    if (!arg_key_count(call, call->argv[1], keys)) return false;
    if (*keys > call->argc - 2)
        return reply_error(call, "ERR Number of keys can't be greater than number of args");
    for (int i = 2 + (int)*keys; i < call->argc; i += 2) {
        if (!arg_is(call->argv[i], "LIMIT") || i + 1 == call->argc) return reply_syntax_error(call);
        if (!arg_integer_in(call, call->argv[i + 1], 0, INT64_MAX, "LIMIT can't be negative",
                            limit))
            return false;
    }
    return true;
}

static void sintercard_command(Call *call) {
    int64_t keys, limit = 0;
    if (!read_sintercard(call, &keys, &limit)) return;
    Tally tally = {.limit = (size_t)limit};
    if (tally_intersection(call, 2, (int)keys, &tally)) reply_count(call, tally.count);
}

/* clang-format off */
static Command commands[] = {
    {"sdiff", sdiff_command, -2, CMD_READONLY, ACL_SET, {KEYS_FROM(1, -1, 1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key ...", "Returns the members of the first set that none of the others has.",
     .tips = "nondeterministic_output_order"},
    {"sdiffstore", sdiffstore_command, -3, CMD_WRITE | CMD_DENYOOM, ACL_SET,
     {KEY_AT(1, KEY_OW | KEY_UPDATE), KEYS_FROM(2, -1, 1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "destination:key key ...", "Stores what SDIFF would return."},
    {"sinter", sinter_command, -2, CMD_READONLY, ACL_SET,
     {KEYS_FROM(1, -1, 1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key ...", "Returns the members that all the sets have.",
     .tips = "nondeterministic_output_order"},
    {"sintercard", sintercard_command, -3, CMD_READONLY, ACL_SET,
     {KEYS_COUNTED_AT(1, KEY_RO | KEY_ACCESS)},
     "7.0.0", "numkeys:int key ... [LIMIT limit:int]",
     "Counts the members that all the sets have, up to a limit."},
    {"sinterstore", sinterstore_command, -3, CMD_WRITE | CMD_DENYOOM, ACL_SET,
     {KEY_AT(1, KEY_RW | KEY_UPDATE), KEYS_FROM(2, -1, 1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "destination:key key ...", "Stores what SINTER would return."},
    {"sunion", sunion_command, -2, CMD_READONLY, ACL_SET,
     {KEYS_FROM(1, -1, 1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key ...", "Returns the members that any of the sets has.",
     .tips = "nondeterministic_output_order"},
    {"sunionstore", sunionstore_command, -3, CMD_WRITE | CMD_DENYOOM, ACL_SET,
     {KEY_AT(1, KEY_OW | KEY_UPDATE), KEYS_FROM(2, -1, 1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "destination:key key ...", "Stores what SUNION would return."},
};
/* clang-format on */

COMMAND_FAMILY("set", commands)
