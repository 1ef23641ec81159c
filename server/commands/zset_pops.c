/* Commands that take members from either end of a sorted set, at once or after waiting. */
#include "server/commands/zsets.h"
#include "server/events/blocking.h"

typedef enum End { LOWEST, HIGHEST } End;

static const char *const end_names[] = {[LOWEST] = "MIN", [HIGHEST] = "MAX"};

static size_t available(const Entry *entry, size_t wanted) {
    size_t length = zset_length(entry->item);
    return wanted < length ? wanted : length;
}

/* Replies and removes `count` members, which must be there. */
static void pop(Entry *entry, End end, size_t count, PairReply reply) {
    if (!count) return;
    RankRange ranks = {end == HIGHEST ? zset_length(entry->item) - count : 0, count};
    zset_walk(entry->item, ranks, end == HIGHEST, zsets_reply_pair, &reply);
    zset_remove_range(entry, ranks);
    call_shrank(reply.call, entry, EVENT_ZSET, end == HIGHEST ? "zpopmax" : "zpopmin");
}

static void pop_from_key(Call *call, End end) {
    if (call->argc > 3) {
        reply_syntax_error(call);
        return;
    }
    bool counted = call->argc == 3;
    int64_t wanted = 1;
    Entry entry;
    if (counted && !arg_count(call, call->argv[2], &wanted)) return;
    if (!call_write(call, call->argv[1], TYPE_ZSET, &entry)) return;
    size_t count = available(&entry, (size_t)wanted);
    PairShape shape = counted ? zsets_shape(call, true) : PAIRS_FLAT;
    pop(&entry, end, count, zsets_reply_array(call, count, shape));
}

static void zpopmin_command(Call *call) {
    pop_from_key(call, LOWEST);
}

static void zpopmax_command(Call *call) {
    pop_from_key(call, HIGHEST);
}

/* Opens the first of the keys that exists. Otherwise it answers false, after replying or starting
 * to wait; `timeout_ms` is NULL for a command that never waits. */
static bool open_first(Call *call, const Slice *keys, int key_count, const int64_t *timeout_ms,
                       Entry *entry) {
    for (int i = 0; i < key_count; i++) {
        if (timeout_ms && blocking_skips(call, keys[i])) continue;
        if (!call_write(call, keys[i], TYPE_ZSET, entry)) return false;
        if (entry->item) return true;
    }
    if (!timeout_ms || !blocking_wait(call, &(Wait){keys, key_count, TYPE_ZSET, *timeout_ms}))
        reply_null_array(call);
    return false;
}

static Slice plain_pop_name(End end) {
    return end == HIGHEST ? SLICE("ZPOPMAX") : SLICE("ZPOPMIN");
}

static void pop_one_or_wait(Call *call, End end) {
    int64_t timeout_ms;
    Entry entry;
    if (!blocking_arg_seconds(call, call->argv[call->argc - 1], &timeout_ms) ||
        !open_first(call, call->argv + 1, call->argc - 2, &timeout_ms, &entry))
        return;
    reply_array(call, 3);
    reply_bulk(call, entry.key.name);
    pop(&entry, end, 1, (PairReply){call, PAIRS_FLAT});
    CALL_EFFECT(call, plain_pop_name(end), entry.key.name);
}

static void bzpopmin_command(Call *call) {
    pop_one_or_wait(call, LOWEST);
}

static void bzpopmax_command(Call *call) {
    pop_one_or_wait(call, HIGHEST);
}

static void pop_many(Call *call, const MultiPop *request, const int64_t *timeout_ms) {
    Entry entry;
    if (!open_first(call, call->argv + request->first_key, request->keys, timeout_ms, &entry))
        return;
    size_t count = available(&entry, request->count);
    reply_array(call, 2);
    reply_bulk(call, entry.key.name);
    pop(&entry, request->side, count, zsets_reply_array(call, count, PAIRS_NESTED));
    char text[NUMBER_TEXT_MAX];
    CALL_EFFECT(call, plain_pop_name(request->side), entry.key.name,
                number_format_unsigned(text, count));
}

static void zmpop_command(Call *call) {
    MultiPop request;
    if (arg_multi_pop(call, 1, end_names, &request)) pop_many(call, &request, NULL);
}

static void bzmpop_command(Call *call) {
    MultiPop request;
    int64_t timeout_ms;
    if (arg_multi_pop(call, 2, end_names, &request) &&
        blocking_arg_seconds(call, call->argv[1], &timeout_ms))
        pop_many(call, &request, &timeout_ms);
}

enum { POPPED_KEY = KEY_RW | KEY_ACCESS | KEY_DELETE };

/* clang-format off */
static Command commands[] = {
    {"bzmpop", bzmpop_command, -5, CMD_WRITE | CMD_BLOCKING, ACL_SORTEDSET,
     {KEYS_COUNTED_AT(2, POPPED_KEY)},
     "7.0.0", "timeout:float numkeys:int key ... <MIN|MAX> [COUNT count:int]",
     "Takes members from one end of the first sorted set that has any, or waits for one."},
    {"bzpopmax", bzpopmax_command, -3, CMD_WRITE | CMD_NOSCRIPT | CMD_BLOCKING | CMD_FAST,
     ACL_SORTEDSET, {KEYS_FROM(1, -2, 1, POPPED_KEY)},
     "5.0.0", "key ... timeout:float",
     "Takes the highest member of the first sorted set that has any, or waits for one."},
    {"bzpopmin", bzpopmin_command, -3, CMD_WRITE | CMD_NOSCRIPT | CMD_BLOCKING | CMD_FAST,
     ACL_SORTEDSET, {KEYS_FROM(1, -2, 1, POPPED_KEY)},
     "5.0.0", "key ... timeout:float",
     "Takes the lowest member of the first sorted set that has any, or waits for one."},
    {"zmpop", zmpop_command, -4, CMD_WRITE, ACL_SORTEDSET, {KEYS_COUNTED_AT(1, POPPED_KEY)},
     "7.0.0", "numkeys:int key ... <MIN|MAX> [COUNT count:int]",
     "Takes members from one end of the first sorted set that has any."},
    {"zpopmax", zpopmax_command, -2, CMD_WRITE | CMD_FAST, ACL_SORTEDSET, {KEY_AT(1, POPPED_KEY)},
     "5.0.0", "key [count:int]", "Takes the members with the highest scores."},
    {"zpopmin", zpopmin_command, -2, CMD_WRITE | CMD_FAST, ACL_SORTEDSET, {KEY_AT(1, POPPED_KEY)},
     "5.0.0", "key [count:int]", "Takes the members with the lowest scores."},
};
/* clang-format on */

COMMAND_FAMILY("sorted-set", commands)
