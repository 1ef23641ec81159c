/* Commands that push, pop and move at the ends of lists, and those that wait to do so.
 *
 * A command that can wait is logged as the plain pop or move that it came to. */
#include "server/commands/collection.h"
#include "server/commands/handler.h"
#include "server/events/blocking.h"

static const char *const end_names[] = {[LIST_LEFT] = "LEFT", [LIST_RIGHT] = "RIGHT"};
static const char *const push_events[] = {[LIST_LEFT] = "lpush", [LIST_RIGHT] = "rpush"};
static const char *const pop_events[] = {[LIST_LEFT] = "lpop", [LIST_RIGHT] = "rpop"};

/* Pushes. */

static void push(Call *call, ListEnd end, bool creates) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_LIST, &entry)) return;
    if (!entry.item && !creates) {
        reply_integer(call, 0);
        return;
    }
    int at = 2;
    while (at < call->argc && list_push(&entry, end, call->argv[at])) at++;
    if (at > 2) call_changed(call, call->argv[1], EVENT_LIST, push_events[end]);
    if (at < call->argc)
        call_stopped_at(call, at);
    else
        reply_count(call, list_length(entry.item));
}

static void lpush_command(Call *call) {
    push(call, LIST_LEFT, true);
}

static void rpush_command(Call *call) {
    push(call, LIST_RIGHT, true);
}

static void lpushx_command(Call *call) {
    push(call, LIST_LEFT, false);
}

static void rpushx_command(Call *call) {
    push(call, LIST_RIGHT, false);
}

/* Pops. */

static void pop_elements(Call *call, Entry *entry, ListEnd end, size_t count) {
    reply_list_elements(call, list_walk_from(entry->item, end), count);
    list_drop(entry, end, count);
    call_shrank(call, entry, EVENT_LIST, pop_events[end]);
}

/* Replies an array of up to `count` elements, and returns how many they are. */
static size_t pop_array(Call *call, Entry *entry, ListEnd end, size_t count) {
    if (count > list_length(entry->item)) count = list_length(entry->item);
    reply_array(call, count);
    if (count) pop_elements(call, entry, end, count);
    return count;
}

static void pop(Call *call, ListEnd end) {
    if (call->argc > 3) {
        reply_wrong_arity(call);
        return;
    }
    bool has_count = call->argc == 3;
    int64_t count = 1;
    Entry entry;
    if (has_count && !arg_count(call, call->argv[2], &count)) return;
    if (!call_write(call, call->argv[1], TYPE_LIST, &entry)) return;
    if (!entry.item)
        (has_count ? reply_null_array : reply_null)(call);
    else if (has_count)
        pop_array(call, &entry, end, (size_t)count);
    else
        pop_elements(call, &entry, end, 1);
}

static void lpop_command(Call *call) {
    pop(call, LIST_LEFT);
}

static void rpop_command(Call *call) {
    pop(call, LIST_RIGHT);
}

/* Pops from the first of several keys. */

/* Replies the key, then one element if `count` is 0 or else an array. */
static void pop_with_key(Call *call, Entry *entry, ListEnd end, size_t count) {
    Slice command = end == LIST_LEFT ? SLICE("LPOP") : SLICE("RPOP"), key = entry->key.name;
    reply_array(call, 2);
    reply_bulk(call, key);
    if (count == 0) {
        pop_elements(call, entry, end, 1);
        CALL_EFFECT(call, command, key);
        return;
    }
    char text[NUMBER_TEXT_MAX];
    size_t popped = pop_array(call, entry, end, count);
    CALL_EFFECT(call, command, key, number_format_unsigned(text, popped));
}

static void pop_first(Call *call, MultiPop pop, int64_t timeout_ms) {
    const Slice *keys = call->argv + pop.first_key;
    for (int i = 0; i < pop.keys; i++) {
        Entry entry;
        if (blocking_skips(call, keys[i])) continue;
        if (!call_write(call, keys[i], TYPE_LIST, &entry)) return;
        if (!entry.item) continue;
        pop_with_key(call, &entry, (ListEnd)pop.side, pop.count);
        return;
    }
    bool may_wait = call->command->flags & CMD_BLOCKING;
    if (!may_wait || !blocking_wait(call, &(Wait){keys, pop.keys, TYPE_LIST, timeout_ms}))
        reply_null_array(call);
}

static void blocking_pop(Call *call, ListEnd end) {
    int64_t timeout_ms;
    if (blocking_arg_seconds(call, call->argv[call->argc - 1], &timeout_ms))
        pop_first(call, (MultiPop){.first_key = 1, .keys = call->argc - 2, .side = end},
                  timeout_ms);
}

static void blpop_command(Call *call) {
    blocking_pop(call, LIST_LEFT);
}

static void brpop_command(Call *call) {
    blocking_pop(call, LIST_RIGHT);
}

static void lmpop_command(Call *call) {
    MultiPop pop;
    if (arg_multi_pop(call, 1, end_names, &pop)) pop_first(call, pop, 0);
}

static void blmpop_command(Call *call) {
    MultiPop pop;
    int64_t timeout_ms;
    if (arg_multi_pop(call, 2, end_names, &pop) &&
        blocking_arg_seconds(call, call->argv[1], &timeout_ms))
        pop_first(call, pop, timeout_ms);
}

/* Moves from the list at argv[1] to that at argv[2]. */

typedef struct Move {
    ListEnd from, to;
} Move;

static bool read_end(Call *call, Slice arg, ListEnd *end) {
    *end = arg_is(arg, end_names[LIST_LEFT]) ? LIST_LEFT : LIST_RIGHT;
    return arg_is(arg, end_names[*end]) || reply_syntax_error(call);
}

static bool read_move(Call *call, Move *move) {
    return read_end(call, call->argv[3], &move->from) && read_end(call, call->argv[4], &move->to);
}

/* Pushes the element at one end of `source`, which may be the destination's own item. */
static bool push_from(Entry *destination, const Item *source, Move move) {
    ListWalk walk = list_walk_from(source, move.from);
    Slice element = {0};
    list_next(&walk, &element);
    if (source != destination->item) return list_push(destination, move.to, element);
    Item *copy = item_new(element, SLICE(""), EXPIRY_NEVER);
    if (!copy) return false;
    bool pushed = list_push(destination, move.to, item_key(copy));
    item_free(copy);
    return pushed;
}

/* Pushes before it pops, so that running out of memory loses nothing. */
static bool move_element(Call *call, Entry *source, Move move) {
    Entry other, *destination = source;
    if (!slice_equal(call->argv[1], call->argv[2])) {
        destination = &other;
        if (!call_write(call, call->argv[2], TYPE_LIST, destination)) return false;
    }
    if (!push_from(destination, source->item, move)) return reply_out_of_memory(call);
    call_changed(call, call->argv[2], EVENT_LIST, push_events[move.to]);
    pop_elements(call, source, move.from, 1);
    return true;
}

static void move_now(Call *call, Move move) {
    Entry source;
    if (!call_write(call, call->argv[1], TYPE_LIST, &source)) return;
    if (source.item)
        move_element(call, &source, move);
    else
        reply_null(call);
}

/* The timeout is the last argument. True if an element has moved. */
static bool move_or_wait(Call *call, Move move) {
    int64_t timeout_ms;
    Entry source;
    if (!blocking_arg_seconds(call, call->argv[call->argc - 1], &timeout_ms)) return false;
    if (!call_write(call, call->argv[1], TYPE_LIST, &source)) return false;
    if (source.item) return move_element(call, &source, move);
    if (!blocking_wait(call, &(Wait){&call->argv[1], 1, TYPE_LIST, timeout_ms})) reply_null(call);
    return false;
}

static void lmove_command(Call *call) {
    Move move;
    if (read_move(call, &move)) move_now(call, move);
}

static void rpoplpush_command(Call *call) {
    move_now(call, (Move){LIST_RIGHT, LIST_LEFT});
}

static void blmove_command(Call *call) {
    Move move;
    if (read_move(call, &move) && move_or_wait(call, move))
        CALL_EFFECT(call, SLICE("LMOVE"), call->argv[1], call->argv[2], call->argv[3],
                    call->argv[4]);
}

static void brpoplpush_command(Call *call) {
    if (move_or_wait(call, (Move){LIST_RIGHT, LIST_LEFT}))
        CALL_EFFECT(call, SLICE("RPOPLPUSH"), call->argv[1], call->argv[2]);
}

enum {
    PUSHES = CMD_WRITE | CMD_DENYOOM,
    WAITS = CMD_NOSCRIPT | CMD_BLOCKING,
    PUSHED_KEY = KEY_RW | KEY_INSERT,
    POPPED_KEY = KEY_RW | KEY_ACCESS | KEY_DELETE,
};

/* clang-format off */
static Command commands[] = {
    {"blmove", blmove_command, 6, PUSHES | WAITS, ACL_LIST,
     {KEY_AT(1, POPPED_KEY), KEY_AT(2, PUSHED_KEY)},
     "6.2.0", "source:key destination:key <LEFT|RIGHT> <LEFT|RIGHT> timeout:float",
     "As LMOVE, but waits for the source to have an element."},
    {"blmpop", blmpop_command, -5, CMD_WRITE | CMD_BLOCKING, ACL_LIST,
     {KEYS_COUNTED_AT(2, POPPED_KEY)},
     "7.0.0", "timeout:float numkeys:int key ... <LEFT|RIGHT> [COUNT count:int]",
     "As LMPOP, but waits for one of the lists to have an element."},
    {"blpop", blpop_command, -3, CMD_WRITE | WAITS, ACL_LIST, {KEYS_FROM(1, -2, 1, POPPED_KEY)},
     "2.0.0", "key ... timeout:float",
     "Pops the first element of the first list that has one, waiting if none does."},
    {"brpop", brpop_command, -3, CMD_WRITE | WAITS, ACL_LIST, {KEYS_FROM(1, -2, 1, POPPED_KEY)},
     "2.0.0", "key ... timeout:float",
     "Pops the last element of the first list that has one, waiting if none does."},
    {"brpoplpush", brpoplpush_command, 4, PUSHES | WAITS, ACL_LIST,
     {KEY_AT(1, POPPED_KEY), KEY_AT(2, PUSHED_KEY)},
     "2.2.0", "source:key destination:key timeout:float",
     "As RPOPLPUSH, but waits for the source to have an element."},
    {"lmove", lmove_command, 5, PUSHES | CMD_BRIEF, ACL_LIST,
     {KEY_AT(1, POPPED_KEY), KEY_AT(2, PUSHED_KEY)},
     "6.2.0", "source:key destination:key <LEFT|RIGHT> <LEFT|RIGHT>",
     "Moves an element from an end of one list to an end of another, and returns it."},
    {"lmpop", lmpop_command, -4, CMD_WRITE, ACL_LIST, {KEYS_COUNTED_AT(1, POPPED_KEY)},
     "7.0.0", "numkeys:int key ... <LEFT|RIGHT> [COUNT count:int]",
     "Pops elements from the first list that has any."},
    {"lpop", lpop_command, -2, CMD_WRITE | CMD_FAST, ACL_LIST, {KEY_AT(1, POPPED_KEY)},
     "1.0.0", "key [count:int]", "Removes and returns a list's first elements."},
    {"lpush", lpush_command, -3, PUSHES | CMD_FAST, ACL_LIST, {KEY_AT(1, PUSHED_KEY)},
     "1.0.0", "key element ...", "Puts each element in turn at the start of a list."},
    {"lpushx", lpushx_command, -3, PUSHES | CMD_FAST, ACL_LIST, {KEY_AT(1, PUSHED_KEY)},
     "2.2.0", "key element ...", "As LPUSH, but only if the list exists."},
    {"rpop", rpop_command, -2, CMD_WRITE | CMD_FAST, ACL_LIST, {KEY_AT(1, POPPED_KEY)},
     "1.0.0", "key [count:int]", "Removes and returns a list's last elements."},
    {"rpoplpush", rpoplpush_command, 3, PUSHES | CMD_BRIEF, ACL_LIST,
     {KEY_AT(1, POPPED_KEY), KEY_AT(2, PUSHED_KEY)},
     "1.2.0", "source:key destination:key",
     "Moves the last element of one list to the start of another, and returns it."},
    {"rpush", rpush_command, -3, PUSHES | CMD_FAST, ACL_LIST, {KEY_AT(1, PUSHED_KEY)},
     "1.0.0", "key element ...", "Puts each element in turn at the end of a list."},
    {"rpushx", rpushx_command, -3, PUSHES | CMD_FAST, ACL_LIST, {KEY_AT(1, PUSHED_KEY)},
     "2.2.0", "key element ...", "As RPUSH, but only if the list exists."},
};
/* clang-format on */

COMMAND_FAMILY("list", commands)
