/* Commands that read or edit a list by index or by value. list_ends.c pushes and pops. */
#include "server/commands/collection.h"
#include "server/commands/handler.h"
#include "store/types/list.h"

static size_t magnitude(int64_t number) {
    return number < 0 ? 0 - (size_t)number : (size_t)number;
}

/* A negative index counts from the right. False if there is no such element. */
static bool resolve_index(const Item *list, int64_t given, size_t *index) {
    *index = given < 0 ? list_length(list) - magnitude(given) : (size_t)given;
    return *index < list_length(list);
}

static void llen_command(Call *call) {
    const Item *list;
    if (call_read(call, call->argv[1], TYPE_LIST, &list)) reply_count(call, list_length(list));
}

static void lindex_command(Call *call) {
    const Item *list;
    int64_t given = 0;
    size_t index;
    if (!call_read(call, call->argv[1], TYPE_LIST, &list)) return;
    if (list && !arg_integer(call, call->argv[2], &given)) return;
    if (resolve_index(list, given, &index))
        reply_list_elements(call, list_walk_at(list, index, LIST_RIGHT), 1);
    else
        reply_null(call);
}

static void lrange_command(Call *call) {
    int64_t start, stop;
    const Item *list;
    if (!arg_integer(call, call->argv[2], &start) || !arg_integer(call, call->argv[3], &stop) ||
        !call_read(call, call->argv[1], TYPE_LIST, &list))
        return;
    RankRange span = range_of_indexes(start, stop, list_length(list));
    reply_array(call, span.count);
    if (span.count)
        reply_list_elements(call, list_walk_at(list, span.first, LIST_RIGHT), span.count);
}

typedef struct Search {
    ListWalk walk;
    PackValue wanted;
    size_t compared, compared_max;
} Search;

static Search search_begin(const Item *list, ListEnd from, Slice element, size_t compared_max) {
    return (Search){list_walk_from(list, from), pack_value(element), 0, compared_max};
}

/* Finds the next match, and tells how many elements lie before it in the walk. */
static bool search_next(Search *search, size_t *distance) {
    PackValue value;
    while (search->compared < search->compared_max && list_next_value(&search->walk, &value)) {
        *distance = search->compared++;
        if (pack_equal(&value, &search->wanted)) return true;
    }
    return false;
}

typedef struct PositionOptions {
    int64_t rank;
    int64_t count;  /* -1 if not given, 0 for all */
    int64_t maxlen; /* 0 for all */
} PositionOptions;

static bool read_position_option(Call *call, Slice name, Slice value, PositionOptions *options) {
    if (arg_is(name, "COUNT"))
        return arg_integer_in(call, value, 0, INT64_MAX, "COUNT can't be negative",
                              &options->count);
    if (arg_is(name, "MAXLEN"))
        return arg_integer_in(call, value, 0, INT64_MAX, "MAXLEN can't be negative",
                              &options->maxlen);
    if (!arg_is(name, "RANK")) return reply_syntax_error(call);
    if (!arg_integer(call, value, &options->rank)) return false;
    return options->rank != 0 ||
           reply_error(call, "ERR RANK can't be zero: use 1 to start from the first match, 2 from "
                             "the second ... or use negative to start from the end of the list");
}

/* Replies the indexes of the matches, and returns how many they are. */
static size_t reply_positions(Call *call, const Item *list, PositionOptions options) {
    ListEnd from = options.rank < 0 ? LIST_RIGHT : LIST_LEFT;
    Search search =
        search_begin(list, from, call->argv[2], options.maxlen ? (size_t)options.maxlen : SIZE_MAX);
    size_t wanted = options.count ? magnitude(options.count) : SIZE_MAX;
    size_t matches = 0, replied = 0, distance;
    while (replied < wanted && search_next(&search, &distance)) {
        if (++matches < magnitude(options.rank)) continue;
        reply_count(call, from == LIST_LEFT ? distance : list_length(list) - 1 - distance);
        replied++;
    }
    return replied;
}

static void lpos_command(Call *call) {
    PositionOptions options = {.rank = 1, .count = -1};
    for (int i = 3; i < call->argc; i += 2) {
        if (i + 1 == call->argc) {
            reply_syntax_error(call);
            return;
        }
        if (!read_position_option(call, call->argv[i], call->argv[i + 1], &options)) return;
    }
    const Item *list;
    if (!call_read(call, call->argv[1], TYPE_LIST, &list)) return;
    size_t mark = reply_mark(call);
    size_t replied = list ? reply_positions(call, list, options) : 0;
    if (options.count >= 0)
        reply_close(call, mark, RESP_ARRAY, replied);
    else if (replied == 0)
        reply_null(call);
}

static void insert_at_pivot(Call *call, Entry *entry, bool after) {
    Search search = search_begin(entry->item, LIST_LEFT, call->argv[3], SIZE_MAX);
    size_t index;
    if (!search_next(&search, &index)) {
        reply_integer(call, -1);
    } else if (list_insert(entry, index + after, call->argv[4])) {
        call_changed(call, call->argv[1], EVENT_LIST, "linsert");
        reply_count(call, list_length(entry->item));
    } else {
        reply_out_of_memory(call);
    }
}

static void linsert_command(Call *call) {
    bool after = arg_is(call->argv[2], "AFTER");
    if (!after && !arg_is(call->argv[2], "BEFORE")) {
        reply_syntax_error(call);
        return;
    }
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_LIST, &entry)) return;
    if (entry.item)
        insert_at_pivot(call, &entry, after);
    else
        reply_integer(call, 0);
}

static bool set_element(Call *call, Entry *entry) {
    int64_t given;
    size_t index;
    if (!entry->item) return reply_error(call, "ERR no such key");
    if (!arg_integer(call, call->argv[2], &given)) return false;
    if (!resolve_index(entry->item, given, &index))
        return reply_error(call, "ERR index out of range");
    return list_set(entry, index, call->argv[3]) || reply_out_of_memory(call);
}

static void lset_command(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_LIST, &entry) || !set_element(call, &entry)) return;
    call_changed(call, call->argv[1], EVENT_LIST, "lset");
    reply_ok(call);
}

static void lrem_command(Call *call) {
    int64_t count;
    Entry entry;
    if (!arg_integer(call, call->argv[2], &count)) return;
    if (!call_write(call, call->argv[1], TYPE_LIST, &entry)) return;
    ListEnd from = count < 0 ? LIST_RIGHT : LIST_LEFT;
    size_t limit = count ? magnitude(count) : SIZE_MAX;
    size_t removed = entry.item ? list_remove_equal(&entry, from, call->argv[3], limit) : 0;
    if (removed) call_shrank(call, &entry, EVENT_LIST, "lrem");
    reply_count(call, removed);
}

static void ltrim_command(Call *call) {
    int64_t start, stop;
    Entry entry;
    if (!arg_integer(call, call->argv[2], &start) || !arg_integer(call, call->argv[3], &stop) ||
        !call_write(call, call->argv[1], TYPE_LIST, &entry))
        return;
    if (entry.item) {
        size_t length = list_length(entry.item);
        RankRange kept = range_of_indexes(start, stop, length);
        list_drop(&entry, LIST_RIGHT, length - kept.first - kept.count);
        list_drop(&entry, LIST_LEFT, kept.first);
        /* Redis announces a trim that removes nothing, but does not log it. */
        call_shrank(call, &entry, EVENT_LIST, "ltrim");
        call->changed = kept.count < length;
    }
    reply_ok(call);
}

/* clang-format off */
static Command commands[] = {
    {"lindex", lindex_command, 3, CMD_READONLY, ACL_LIST, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key index:int", "Returns the element at an index; -1 is the last."},
    {"linsert", linsert_command, 5, CMD_WRITE | CMD_DENYOOM, ACL_LIST,
     {KEY_AT(1, KEY_RW | KEY_INSERT)},
     "2.2.0", "key <BEFORE|AFTER> pivot element",
     "Inserts an element next to the first that equals the pivot."},
    {"llen", llen_command, 2, CMD_READONLY | CMD_FAST, ACL_LIST, {KEY_AT(1, KEY_RO)},
     "1.0.0", "key", "Counts a list's elements."},
    {"lpos", lpos_command, -3, CMD_READONLY, ACL_LIST, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "6.0.6", "key element [RANK rank:int] [COUNT num-matches:int] [MAXLEN len:int]",
     "Returns the indexes at which a list holds an element."},
    {"lrange", lrange_command, 4, CMD_READONLY, ACL_LIST, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key start:int stop:int", "Returns the elements from one index to another."},
    {"lrem", lrem_command, 4, CMD_WRITE, ACL_LIST, {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "1.0.0", "key count:int element",
     "Removes an element's first occurrences, with a negative count its last, with 0 all."},
    {"lset", lset_command, 4, CMD_WRITE | CMD_DENYOOM, ACL_LIST, {KEY_AT(1, KEY_RW | KEY_UPDATE)},
     "1.0.0", "key index:int element", "Replaces the element at an index."},
    {"ltrim", ltrim_command, 4, CMD_WRITE, ACL_LIST, {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "1.0.0", "key start:int stop:int", "Keeps only the elements from one index to another."},
};
/* clang-format on */

COMMAND_FAMILY("list", commands)
