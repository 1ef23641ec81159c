#include "server/commands/collection.h"

#include "server/commands/handler.h"
#include "store/types/set.h"

void call_shrank(Call *call, const Entry *entry, EventClass class, const char *event) {
    call_changed(call, entry->key.name, class, event);
    if (!entry->item) call_changed(call, entry->key.name, EVENT_GENERIC, "del");
}

void call_stopped_at(Call *call, int failed) {
    if (call->changed) call_effect(call, failed, call->argv);
    reply_out_of_memory(call);
}

void call_store(Call *call, Slice key, Entry *draft, size_t length, EventClass class,
                const char *event) {
    Entry entry;
    call_open(call, key, &entry);
    if (length && !draft_commit(draft, &entry, EXPIRY_NEVER)) {
        reply_out_of_memory(call);
        return;
    }
    if (length)
        call_changed(call, key, class, event);
    else if (entry.item)
        call_delete(call, &entry);
    reply_count(call, length);
}

RankRange range_of_indexes(int64_t start, int64_t stop, size_t length) {
    int64_t end = (int64_t)length;
    if (start < 0) start = start < -end ? 0 : start + end;
    if (stop < 0) stop += end;
    if (stop >= end) stop = end - 1;
    return start > stop ? (RankRange){0} : (RankRange){(size_t)start, (size_t)(stop - start + 1)};
}

bool arg_key_count(Call *call, Slice arg, int64_t *count) {
    return arg_integer_in(call, arg, 1, INT64_MAX, "numkeys should be greater than 0", count);
}

bool arg_multi_pop(Call *call, int at, const char *const sides[static 2], MultiPop *pop) {
    int64_t keys, count = 1;
    if (!arg_key_count(call, call->argv[at], &keys)) return false;
    if (keys >= call->argc - at - 1) return reply_syntax_error(call);
    const Slice *side = call->argv + at + 1 + keys;
    ptrdiff_t options = call->argv + call->argc - side - 1;
    if (!arg_is(*side, sides[0]) && !arg_is(*side, sides[1])) return reply_syntax_error(call);
    if (options > 0) {
        if (options == 1 || !arg_is(side[1], "COUNT")) return reply_syntax_error(call);
        if (!arg_integer_in(call, side[2], 1, INT64_MAX, "count should be greater than 0", &count))
            return false;
        if (options > 2) return reply_syntax_error(call);
    }
    *pop = (MultiPop){at + 1, (int)keys, arg_is(*side, sides[1]), (size_t)count};
    return true;
}

bool reply_member_name(void *call, Slice name, Slice value) {
    (void)value;
    reply_bulk(call, name);
    return !reply_has_failed(call);
}

void reply_set_members(Call *call, const Item *set) {
    reply_set(call, set_length(set));
    set_visit(set, reply_member_name, call);
}

void reply_list_elements(Call *call, ListWalk walk, size_t count) {
    for (Slice element; count > 0 && !reply_has_failed(call) && list_next(&walk, &element); count--)
        reply_bulk(call, element);
}
