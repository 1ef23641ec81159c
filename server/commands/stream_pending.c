/* A group's pending entries: acknowledging, listing and claiming them. */
#include "server/commands/stream_shift.h"

enum { KEY = 1, GROUP = 2, CONSUMER = 3, MIN_IDLE = 4, FIRST_ID = 5 };

static Group *group_in(const Call *call, const Item *item) {
    return item ? group_find(stream_of(item), call->argv[GROUP]) : NULL;
}

static bool reply_missing(Call *call) {
    return reply_no_key_or_group(call, call->argv[KEY], call->argv[GROUP], "");
}

static void xack_command(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[KEY], TYPE_STREAM, &entry)) return;
    Group *group = group_in(call, entry.item);
    if (group && !arg_ids(call, GROUP + 1)) return;
    size_t count = 0;
    for (int i = GROUP + 1; group && i < call->argc; i++) {
        Item *pending = pending_find(group, id_of_arg(call->argv[i]));
        if (!pending) continue;
        pending_remove(stream_of(entry.item), group, pending);
        count++;
    }
    if (count) call_changed_quietly(call, call->argv[KEY], EVENT_STREAM, NULL);
    reply_count(call, count);
}

/* XPENDING */

static void reply_summary(Call *call, const Group *group) {
    reply_array(call, 4);
    reply_count(call, group->pending.count);
    if (!group->pending.count) {
        reply_null(call);
        reply_null(call);
        reply_null_array(call);
        return;
    }
    reply_id(call, stream_id_of(index_at(&group->pending, 0)));
    reply_id(call, stream_id_of(index_at(&group->pending, group->pending.count - 1)));
    size_t mark = reply_mark(call), count = 0;
    IndexWalk walk = index_walk(&group->consumers, 0);
    for (const Consumer *consumer; (consumer = consumer_next(&walk));) {
        if (!consumer->pending.count) continue;
        char digits[NUMBER_TEXT_MAX];
        reply_array(call, 2);
        reply_bulk(call, item_key(consumer->label));
        reply_bulk(call, number_format_unsigned(digits, consumer->pending.count));
        count++;
    }
    reply_close(call, mark, RESP_ARRAY, count);
}

typedef struct Query {
    int64_t min_idle_ms;
    StreamRange range;
    size_t count;
    const Slice *consumer; /* NULL for all */
} Query;

static bool arg_query(Call *call, Query *query) {
    enum { RANGE_WORDS = 3, ARGC_MAX = 9 };
    int at = GROUP + 1;
    if (call->argc < at + RANGE_WORDS || call->argc > ARGC_MAX) return reply_syntax_error(call);
    if (arg_is(call->argv[at], "IDLE")) {
        if (!arg_integer(call, call->argv[at + 1], &query->min_idle_ms)) return false;
        at += 2;
        if (call->argc < at + RANGE_WORDS) return reply_syntax_error(call);
    }
    if (at + RANGE_WORDS < call->argc) query->consumer = &call->argv[at + RANGE_WORDS];
    return arg_entry_count(call, call->argv[at + 2], &query->count) &&
           arg_range(call, call->argv[at], call->argv[at + 1], &query->range);
}

static void reply_matches(Call *call, const Index *among, const Query *query) {
    size_t mark = reply_mark(call), count = 0;
    IndexWalk walk = pending_walk(among, query->range.first);
    for (const Item *pending; count < query->count && (pending = index_next(&walk));) {
        if (stream_id_less(query->range.last, stream_id_of(pending)) || reply_has_failed(call))
            break;
        int64_t idle_ms = pending_idle_ms(pending, call_now_ms(call));
        if (idle_ms < query->min_idle_ms) continue;
        reply_array(call, 4);
        reply_id(call, stream_id_of(pending));
        reply_bulk(call, item_key(pending_delivery(pending)->consumer->label));
        reply_integer(call, idle_ms);
        reply_count(call, pending_delivery(pending)->count);
        count++;
    }
    reply_close(call, mark, RESP_ARRAY, count);
}

static void xpending_command(Call *call) {
    bool wants_summary = call->argc == GROUP + 1;
    Query query = {0};
    const Item *item;
    if (!wants_summary && !arg_query(call, &query)) return;
    if (!call_read(call, call->argv[KEY], TYPE_STREAM, &item)) return;
    const Group *group = group_in(call, item);
    const Consumer *consumer =
        group && query.consumer ? consumer_find(group, *query.consumer) : NULL;
    if (!group)
        reply_missing(call);
    else if (wants_summary)
        reply_summary(call, group);
    else if (query.consumer && !consumer)
        reply_array(call, 0);
    else
        reply_matches(call, consumer ? &consumer->pending : &group->pending, &query);
}

/* XCLAIM and XAUTOCLAIM */

typedef struct Claim {
    Shift shift;
    int64_t min_idle_ms, time_ms;
    int64_t deliveries; /* negative to go on counting */
    bool forces, ids_only;
} Claim;

static Claim claim_for(Call *call) {
    return (Claim){{call, call->argv[KEY]}, .time_ms = call_now_ms(call), .deliveries = -1};
}

static bool open_group(Shift *shift) {
    Entry entry;
    if (!call_write(shift->call, shift->key, TYPE_STREAM, &entry)) return false;
    shift->stream = stream_of(entry.item);
    shift->group = group_in(shift->call, entry.item);
    return shift->group || reply_missing(shift->call);
}

static bool arg_number(Call *call, Slice arg, const char *what, const char *command,
                       int64_t *value) {
    return number_parse_integer(arg, value) ||
           reply_error(call, "ERR Invalid %s argument for %s", what, command);
}

/* Claims an entry of the stream and replies it, if it has been idle long enough. `pending` is
 * NULL if it is not pending. */
static bool take(Claim *claim, Item *pending, StreamEntry entry) {
    Shift *shift = &claim->shift;
    Call *call = shift->call;
    if (pending ? pending_idle_ms(pending, call_now_ms(call)) < claim->min_idle_ms : !claim->forces)
        return false;
    if (!shift_join(shift, call->argv[CONSUMER])) return false;
    if (!pending && !(pending = shift_add_pending(shift, entry.id))) return false;
    uint64_t counted = pending_delivery(pending)->count + !claim->ids_only;
    shift_deliver(shift, pending, claim->time_ms,
                  claim->deliveries < 0 ? counted : (uint64_t)claim->deliveries);
    if (claim->ids_only)
        reply_id(call, entry.id);
    else
        reply_entry(call, entry);
    return true;
}

static bool arg_claim_options(Call *call, int at, Claim *claim, StreamId *last_id) {
    int64_t now_ms = call_now_ms(call), idle_ms;
    for (; at < call->argc; at++) {
        Slice word = call->argv[at];
        bool has_value = at + 1 < call->argc, valid = true;
        if (arg_is(word, "FORCE")) {
            claim->forces = true;
        } else if (arg_is(word, "JUSTID")) {
            claim->ids_only = true;
        } else if (has_value && arg_is(word, "IDLE")) {
            valid = arg_number(call, call->argv[++at], "IDLE option", "XCLAIM", &idle_ms);
            claim->time_ms = valid && idle_ms > 0 ? now_ms - idle_ms : now_ms;
        } else if (has_value && arg_is(word, "TIME")) {
            valid = arg_number(call, call->argv[++at], "TIME option", "XCLAIM", &claim->time_ms);
        } else if (has_value && arg_is(word, "RETRYCOUNT")) {
            valid = arg_number(call, call->argv[++at], "RETRYCOUNT option", "XCLAIM",
                               &claim->deliveries);
        } else if (has_value && arg_is(word, "LASTID")) {
            valid = arg_id(call, call->argv[++at], last_id);
        } else {
            valid = reply_error(call, "ERR Unrecognized XCLAIM option '%.*s'", QUOTED(word));
        }
        if (!valid) return false;
    }
    /* The client's clock may differ from ours, so an impossible time is no error. */
    if (claim->time_ms < 0 || claim->time_ms > now_ms) claim->time_ms = now_ms;
    return true;
}

static void xclaim_command(Call *call) {
    Claim claim = claim_for(call);
    Shift *shift = &claim.shift;
    StreamId id, last_id = STREAM_ID_MIN;
    int ids_end = FIRST_ID;
    while (ids_end < call->argc && id_parse(call->argv[ids_end], 0, &id)) ids_end++;
    if (!open_group(shift) ||
        !arg_number(call, call->argv[MIN_IDLE], "min-idle-time", "XCLAIM", &claim.min_idle_ms) ||
        !arg_claim_options(call, ids_end, &claim, &last_id))
        return;
    if (stream_id_less(shift->group->last_id, last_id)) {
        shift->group->last_id = last_id;
        shift_log_position(shift);
    }
    size_t mark = reply_mark(call), count = 0;
    for (int i = FIRST_ID; i < ids_end && shift_has_room(shift); i++) {
        id = id_of_arg(call->argv[i]);
        Item *pending = pending_find(shift->group, id);
        StreamEntry entry;
        if (stream_find(shift->stream, id, &entry))
            count += take(&claim, pending, entry);
        else if (pending)
            shift_forget(shift, pending);
    }
    if (shift->out_of_memory && !count)
        reply_out_of_memory(call);
    else
        reply_close(call, mark, RESP_ARRAY, count);
    shift_end(shift);
}

/* XAUTOCLAIM looks at up to so many pending entries for each that it may claim. */
enum { LOOKS_PER_CLAIM = 10, DEFAULT_CLAIMS = 100 };
#define CLAIMS_MAX (INT64_MAX / 16)

typedef struct Sweep {
    StreamId cursor; /* where to start, and afterwards where to go on; 0-0 at the end */
    int64_t count;
    size_t claimed;
    Buffer gone; /* the StreamIds of pending entries that were no longer in the stream */
} Sweep;

static bool arg_sweep(Call *call, Claim *claim, Sweep *sweep) {
    if (!arg_number(call, call->argv[MIN_IDLE], "min-idle-time", "XAUTOCLAIM",
                    &claim->min_idle_ms) ||
        !arg_range_start(call, call->argv[FIRST_ID], &sweep->cursor))
        return false;
    for (int i = FIRST_ID + 1; i < call->argc; i++) {
        if (arg_is(call->argv[i], "JUSTID"))
            claim->ids_only = true;
        else if (i + 1 == call->argc || !arg_is(call->argv[i], "COUNT"))
            return reply_syntax_error(call);
        else if (!arg_integer_in(call, call->argv[++i], 1, CLAIMS_MAX, "COUNT must be > 0",
                                 &sweep->count))
            return false;
    }
    return true;
}

/* Replies the entries that it claims. */
static void run_sweep(Claim *claim, Sweep *sweep) {
    Shift *shift = &claim->shift;
    IndexWalk walk = pending_walk(&shift->group->pending, sweep->cursor);
    Item *pending = index_next(&walk);
    int64_t left = sweep->count, looks = sweep->count * LOOKS_PER_CLAIM;
    for (; pending && left && looks && shift_has_room(shift);
         pending = index_next(&walk), looks--) {
        StreamId id = stream_id_of(pending);
        StreamEntry entry;
        if (!stream_find(shift->stream, id, &entry)) {
            if (!buffer_reserve(&sweep->gone, sizeof id)) break;
            buffer_append(&sweep->gone, (Slice){(const char *)&id, sizeof id});
            shift_forget(shift, pending);
            walk = pending_walk(&shift->group->pending, id);
            left--;
        } else if (take(claim, pending, entry)) {
            sweep->claimed++;
            left--;
        }
    }
    sweep->cursor = pending ? stream_id_of(pending) : STREAM_ID_MIN;
}

/* The cursor is known last but comes first, before the claimed entries that begin at `mark`. */
static void finish_sweep_reply(Call *call, size_t mark, const Sweep *sweep) {
    reply_close(call, mark, RESP_ARRAY, sweep->claimed);
    Buffer head = {0};
    IdText room;
    resp_header(&head, RESP_ARRAY, 3);
    resp_bulk(&head, id_format(sweep->cursor, &room));
    call->out->failed |= head.failed;
    buffer_insert(call->out, mark, buffer_slice(&head));
    buffer_free(&head);

    size_t gone = sweep->gone.len / sizeof(StreamId);
    reply_array(call, gone);
    for (size_t i = 0; i < gone; i++) reply_id(call, ((const StreamId *)sweep->gone.data)[i]);
}

static void xautoclaim_command(Call *call) {
    Claim claim = claim_for(call);
    Sweep sweep = {.count = DEFAULT_CLAIMS};
    if (!arg_sweep(call, &claim, &sweep) || !open_group(&claim.shift)) return;
    size_t mark = reply_mark(call);
    run_sweep(&claim, &sweep);
    if (claim.shift.out_of_memory) /* for the consumer, and so before anything was replied */
        reply_out_of_memory(call);
    else
        finish_sweep_reply(call, mark, &sweep);
    buffer_free(&sweep.gone);
    shift_end(&claim.shift);
}

/* clang-format off */
static Command commands[] = {
    {"xack", xack_command, -4, CMD_WRITE | CMD_FAST, ACL_STREAM, {KEY_AT(KEY, KEY_RW | KEY_UPDATE)},
     "5.0.0", "key group id...", "Acknowledges entries, so that they are no longer pending."},
    {"xpending", xpending_command, -3, CMD_READONLY, ACL_STREAM, {KEY_AT(KEY, KEY_RO | KEY_ACCESS)},
     "5.0.0", "key group [[IDLE min-idle-time:int] start end count:int [consumer]]",
     "Sums up or lists a group's pending entries.", .tips = "nondeterministic_output"},
    {"xclaim", xclaim_command, -6, CMD_WRITE | CMD_FAST, ACL_STREAM,
     {KEY_AT(KEY, KEY_RW | KEY_UPDATE)}, "5.0.0",
     "key group consumer min-idle-time id... [IDLE ms:int] [TIME unix-time-milliseconds:time] "
     "[RETRYCOUNT count:int] [FORCE] [JUSTID] [LASTID last-id]",
     "Gives a consumer those of the named pending entries that have been idle long enough.",
     .tips = "nondeterministic_output"},
    {"xautoclaim", xautoclaim_command, -6, CMD_WRITE | CMD_FAST, ACL_STREAM,
     {KEY_AT(KEY, KEY_RW | KEY_DELETE)}, "6.2.0",
     "key group consumer min-idle-time start [COUNT count:int] [JUSTID]",
     "Scans a group's pending entries, and gives a consumer those that have been idle long enough.",
     .tips = "nondeterministic_output"},
};
/* clang-format on */

COMMAND_FAMILY("stream", commands)
