/* XREAD and XREADGROUP. Every key and id is checked before anything is read, so that an error
 * leaves no entry delivered. */
#include "server/commands/stream_shift.h"
#include "server/events/blocking.h"
#include "store/memory.h"

/* The most that a client which gave no COUNT is woken with. */
enum { WOKEN_COUNT = 1000 };

typedef struct Read {
    Call *call;
    const Slice *keys, *ids;
    int key_count;
    size_t count;
    bool in_group, no_ack, blocks;
    Slice group, consumer;
    int64_t timeout_ms;
} Read;

/* How many values follow an option; -1 if it is none. */
static int values_of(Slice word) {
    if (arg_is(word, "COUNT") || arg_is(word, "BLOCK")) return 1;
    if (arg_is(word, "GROUP")) return 2;
    return arg_is(word, "NOACK") ? 0 : -1;
}

/* The index after the options, where STREAMS belongs. A group may be called "streams" too, so
 * looking for the word would not do. */
static int end_of_options(int argc, const Slice *argv) {
    int at = 1;
    for (int values; at < argc && (values = values_of(argv[at])) >= 0 && at + values < argc;)
        at += 1 + values;
    return at;
}

static void read_keys(int argc, const Slice *argv, KeyVisitor *visit, void *context) {
    int first = end_of_options(argc, argv) + 1;
    if (first >= argc || !arg_is(argv[first - 1], "STREAMS") || (argc - first) % 2) return;
    for (int i = 0; i < (argc - first) / 2; i++) visit(context, first + i, KEY_RO | KEY_ACCESS);
}

static bool arg_option(Read *read, const Slice *words) {
    Call *call = read->call;
    if (arg_is(words[0], "COUNT")) return arg_entry_count(call, words[1], &read->count);
    if (arg_is(words[0], "BLOCK")) {
        if (call->origin == FROM_SCRIPT)
            return reply_error(call,
                               "ERR %.*s command is not allowed with BLOCK option from scripts",
                               QUOTED(call->argv[0]));
        read->blocks = true;
        return blocking_arg_milliseconds(call, words[1], &read->timeout_ms);
    }
    bool is_group = arg_is(words[0], "GROUP");
    if (!read->in_group)
        return reply_error(
            call, "ERR The %s option is only supported by XREADGROUP. You called XREAD instead.",
            is_group ? "GROUP" : "NOACK");
    if (is_group) {
        read->group = words[1];
        read->consumer = words[2];
    } else {
        read->no_ack = true;
    }
    return true;
}

static bool arg_read(Read *read) {
    Call *call = read->call;
    int end = end_of_options(call->argc, call->argv), rest = call->argc - end - 1;
    for (int i = 1; i < end; i += 1 + values_of(call->argv[i]))
        if (!arg_option(read, call->argv + i)) return false;
    if (rest <= 0 || !arg_is(call->argv[end], "STREAMS")) return reply_syntax_error(call);
    if (rest % 2)
        return reply_error(call, "ERR Unbalanced XREAD list of streams: for each stream key an ID "
                                 "or '$' must be specified.");
    if (read->in_group && !read->group.data)
        return reply_error(call, "ERR Missing GROUP option for XREADGROUP");
    read->key_count = rest / 2;
    read->keys = call->argv + end + 1;
    read->ids = read->keys + read->key_count;
    if (!read->count) read->count = blocking_is_retry(call) ? WOKEN_COUNT : SIZE_MAX;
    return true;
}

static bool check_source(const Read *read, Slice key, Slice id) {
    Call *call = read->call;
    const Item *item;
    if (!call_read(call, key, TYPE_STREAM, &item)) return false;
    if (read->in_group && !(item && group_find(stream_of(item), read->group))) {
        if (!blocking_is_retry(call))
            return reply_no_key_or_group(call, key, read->group,
                                         " in XREADGROUP with GROUP option");
        return reply_error(
            call, "NOGROUP the consumer group this client was blocked on no longer exists");
    }
    if (arg_is(id, "$"))
        return !read->in_group ||
               reply_error(call, "ERR The $ ID is meaningless in the context of XREADGROUP: you "
                                 "want to read the history of this consumer by specifying a proper "
                                 "ID, or use the > ID to get new messages. The $ ID would just "
                                 "return an empty result set.");
    if (arg_is(id, ">"))
        return read->in_group ||
               reply_error(call, "ERR The > ID can be specified only when calling XREADGROUP using "
                                 "the GROUP <group> <consumer> option.");
    return arg_id(call, id, &(StreamId){0});
}

/* Without counting as a hit or a miss, which check_source has done. */
static const Stream *look_again(Call *call, Slice key) {
    return stream_of(store_read(call->session, call->db, call_key(call, key)));
}

/* False if there is no entry after the id. */
static bool walk_after(const Stream *stream, StreamId id, StreamWalk *walk) {
    if (!stream || !stream_id_less(id, stream->last_id)) return false;
    stream_id_increment(&id);
    *walk = stream_walk(stream, (StreamRange){id, STREAM_ID_MAX}, false);
    StreamWalk ahead = *walk;
    StreamEntry entry;
    return stream_next(&ahead, &entry);
}

static void reply_source(Call *call, Slice key) {
    if (call->resp == 2) reply_array(call, 2);
    reply_bulk(call, key);
}

/* This and serve_consumer say whether they replied for the stream. */
static bool serve_reader(const Read *read, Slice key, Slice id) {
    StreamWalk walk;
    if (arg_is(id, "$") || !walk_after(look_again(read->call, key), id_of_arg(id), &walk))
        return false;
    reply_source(read->call, key);
    reply_entries(read->call, walk, read->count);
    return true;
}

static bool hold_pending(Shift *shift, StreamId id) {
    /* It is pending already if the group was set back. */
    Item *pending = pending_find(shift->group, id);
    if (!pending) pending = shift_add_pending(shift, id);
    if (pending) shift_deliver(shift, pending, call_now_ms(shift->call), 1);
    return pending != NULL;
}

/* These two return how many entries they replied. */

static size_t deliver_new(const Read *read, Shift *shift, StreamWalk walk) {
    size_t count = 0;
    for (StreamEntry entry;
         count < read->count && shift_has_room(shift) && stream_next(&walk, &entry); count++) {
        if (!read->no_ack && !hold_pending(shift, entry.id)) break;
        reply_entry(read->call, entry);
        group_advance(shift->stream, shift->group, entry.id);
    }
    if (count) shift_log_position(shift);
    return count;
}

static size_t deliver_again(const Read *read, Shift *shift, StreamId after) {
    Call *call = read->call;
    if (!stream_id_increment(&after)) return 0;
    IndexWalk walk = pending_walk(&shift->consumer->pending, after);
    size_t count = 0;
    for (Item *pending;
         count < read->count && shift_has_room(shift) && (pending = index_next(&walk)); count++) {
        StreamEntry entry;
        if (stream_find(shift->stream, stream_id_of(pending), &entry)) {
            reply_entry(call, entry);
            shift_deliver(shift, pending, call_now_ms(call), pending_delivery(pending)->count + 1);
        } else {
            reply_array(call, 2);
            reply_id(call, stream_id_of(pending));
            reply_null_array(call);
        }
    }
    return count;
}

static bool serve_consumer(const Read *read, Shift *shift, Slice key, Slice id) {
    Call *call = read->call;
    Entry entry;
    call_open(call, key, &entry);
    shift->key = key;
    shift->stream = stream_of(entry.item);
    shift->group = group_find(shift->stream, read->group);
    bool wants_new = arg_is(id, ">");
    StreamWalk walk;
    if (wants_new && !walk_after(shift->stream, shift->group->last_id, &walk)) return false;
    if (!shift_join(shift, read->consumer)) return false;
    size_t start = reply_mark(call);
    reply_source(call, key);
    size_t mark = reply_mark(call);
    size_t count =
        wants_new ? deliver_new(read, shift, walk) : deliver_again(read, shift, id_of_arg(id));
    reply_close(call, mark, RESP_ARRAY, count);
    shift_end(shift);
    bool served = count || !shift->out_of_memory;
    if (!served) call->out->len = start;
    return served;
}

static void wait_as(const Read *read, const Slice *argv) {
    Wait wait = {read->keys, read->key_count, TYPE_STREAM, read->timeout_ms,
                 argv,       read->call->argc};
    if (read->in_group) wait.error_if_gone = "UNBLOCKED the stream key no longer exists";
    if (!blocking_wait(read->call, &wait)) reply_null_array(read->call);
}

/* Waits with each "$" replaced by the id that it stands for now. */
static void wait_from_now(const Read *read) {
    Call *call = read->call;
    Slice *argv = memory_try_alloc(call->argc * sizeof *argv + read->key_count * sizeof(IdText));
    if (!argv) {
        reply_out_of_memory(call);
        return;
    }
    memcpy(argv, call->argv, call->argc * sizeof *argv);
    Slice *ids = argv + call->argc - read->key_count;
    IdText *texts = (IdText *)(argv + call->argc);
    for (int i = 0; i < read->key_count; i++) {
        if (!arg_is(ids[i], "$")) continue;
        const Stream *stream = look_again(call, read->keys[i]);
        ids[i] = id_format(stream ? stream->last_id : STREAM_ID_MIN, &texts[i]);
    }
    wait_as(read, argv);
    memory_free(argv);
}

static void read_streams(Call *call, bool in_group) {
    Read read = {call, .in_group = in_group};
    if (!arg_read(&read)) return;
    for (int i = 0; i < read.key_count; i++)
        if (!blocking_skips(call, read.keys[i]) && !check_source(&read, read.keys[i], read.ids[i]))
            return;
    size_t mark = reply_mark(call), served = 0;
    Shift shift = {call};
    for (int i = 0; i < read.key_count; i++) {
        if (blocking_skips(call, read.keys[i])) continue;
        served += in_group ? serve_consumer(&read, &shift, read.keys[i], read.ids[i])
                           : serve_reader(&read, read.keys[i], read.ids[i]);
        if (shift.out_of_memory || (served && !shift_has_room(&shift))) break;
    }
    /* What was delivered before memory ran out must still reach the client. */
    if (served)
        reply_close(call, mark, call->resp == 2 ? RESP_ARRAY : RESP_MAP, served);
    else if (shift.out_of_memory)
        reply_out_of_memory(call);
    else if (!read.blocks)
        reply_null_array(call);
    else if (in_group || blocking_is_retry(call))
        wait_as(&read, NULL);
    else
        wait_from_now(&read);
}

static void xread_command(Call *call) {
    read_streams(call, false);
}

static void xreadgroup_command(Call *call) {
    read_streams(call, true);
}

/* clang-format off */
#define KEYS_AFTER_STREAMS(from) \
    {{KEY_RO | KEY_ACCESS, .first = (from), .last = -1, .step = 1, .limit = 2, .keyword = "STREAMS"}}

static Command commands[] = {
    {"xread", xread_command, -4, CMD_READONLY | CMD_BLOCKING, ACL_STREAM, KEYS_AFTER_STREAMS(1),
     "5.0.0", "[COUNT count:int] [BLOCK milliseconds:int] STREAMS key... id...",
     "Returns the entries after an id in each stream, and may wait for some.",
     .find_keys = read_keys},
    {"xreadgroup", xreadgroup_command, -7, CMD_WRITE | CMD_BLOCKING, ACL_STREAM,
     KEYS_AFTER_STREAMS(4), "5.0.0",
     "GROUP group consumer [COUNT count:int] [BLOCK milliseconds:int] [NOACK] STREAMS key... id...",
     "Gives a group's consumer new entries, or its pending ones again, and may wait for some.",
     "Replicas and the AOF also get the group's entries-read, and repeated deliveries.",
     .find_keys = read_keys},
};
/* clang-format on */

COMMAND_FAMILY("stream", commands)
