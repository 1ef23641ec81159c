#include "server/commands/stream_shift.h"

/* Every logged command repeats the names of the key, the group and the consumer. Without a bound,
 * one request with huge names could fill all memory with its log. */
enum { LOGGED_NAME_BYTES_MAX = 64 * 1024 * 1024 };

static Slice group_name(const Shift *shift) {
    return item_key(shift->group->label);
}

static void count_names(Shift *shift) {
    shift->logged_name_bytes += shift->key.len + group_name(shift).len;
    if (shift->consumer) shift->logged_name_bytes += item_key(shift->consumer->label).len;
}

bool shift_has_room(const Shift *shift) {
    return !shift->out_of_memory && !reply_has_failed(shift->call) &&
           shift->logged_name_bytes < LOGGED_NAME_BYTES_MAX;
}

bool shift_join(Shift *shift, Slice name) {
    Call *call = shift->call;
    if (!shift->consumer) shift->consumer = consumer_find(shift->group, name);
    if (shift->consumer) {
        shift->consumer->seen_ms = call_now_ms(call);
        return true;
    }
    shift->consumer = consumer_add(shift->stream, shift->group, name, call_now_ms(call));
    shift->out_of_memory = !shift->consumer;
    if (shift->out_of_memory) return false;
    CALL_EFFECT(call, SLICE("XGROUP"), SLICE("CREATECONSUMER"), shift->key, group_name(shift),
                name);
    count_names(shift);
    call_changed_quietly(call, shift->key, EVENT_STREAM, "xgroup-createconsumer");
    return true;
}

Item *shift_add_pending(Shift *shift, StreamId id) {
    Item *pending = pending_add(shift->stream, shift->group, id);
    shift->out_of_memory = !pending;
    return pending;
}

static void log_batch(Shift *shift) {
    enum { WORDS_BEFORE = 5, WORDS_AFTER = 6 };
    if (!shift->batch.len) return;
    char time_text[NUMBER_TEXT_MAX], count_text[NUMBER_TEXT_MAX];
    IdText ids[SHIFT_BATCH_MAX];
    Slice argv[WORDS_BEFORE + SHIFT_BATCH_MAX + WORDS_AFTER] = {
        SLICE("XCLAIM"), shift->key, group_name(shift), item_key(shift->consumer->label),
        SLICE("0")};
    int argc = WORDS_BEFORE;
    for (size_t i = 0; i < shift->batch.len; i++)
        argv[argc++] = id_format(shift->batch.ids[i], &ids[i]);
    argv[argc++] = SLICE("TIME");
    argv[argc++] = number_format_integer(time_text, shift->batch.time_ms);
    argv[argc++] = SLICE("RETRYCOUNT");
    argv[argc++] = number_format_unsigned(count_text, shift->batch.count);
    argv[argc++] = SLICE("FORCE");
    argv[argc++] = SLICE("JUSTID");
    call_effect(shift->call, argc, argv);
    count_names(shift);
    shift->batch.len = 0;
}

void shift_deliver(Shift *shift, Item *pending, int64_t time_ms, uint64_t count) {
    if (count > INT64_MAX) count = INT64_MAX; /* the most that RETRYCOUNT takes */
    pending_assign(pending, shift->consumer, time_ms);
    pending_delivery(pending)->count = count;
    shift->changed = true;
    if (!effects_are_wanted()) return;
    if (shift->batch.len == SHIFT_BATCH_MAX || shift->batch.time_ms != time_ms ||
        shift->batch.count != count)
        log_batch(shift);
    shift->batch.ids[shift->batch.len++] = stream_id_of(pending);
    shift->batch.time_ms = time_ms;
    shift->batch.count = count;
}

void shift_forget(Shift *shift, Item *pending) {
    IdText id;
    CALL_EFFECT(shift->call, SLICE("XACK"), shift->key, group_name(shift),
                id_format(stream_id_of(pending), &id));
    count_names(shift);
    pending_remove(shift->stream, shift->group, pending);
    shift->changed = true;
}

void shift_log_position(Shift *shift) {
    shift->changed = true;
    if (!effects_are_wanted()) return;
    IdText id;
    char count[NUMBER_TEXT_MAX];
    CALL_EFFECT(shift->call, SLICE("XGROUP"), SLICE("SETID"), shift->key, group_name(shift),
                id_format(shift->group->last_id, &id), SLICE("ENTRIESREAD"),
                number_format_integer(count, shift->group->entries_read));
    count_names(shift);
}

void shift_end(Shift *shift) {
    log_batch(shift);
    if (shift->changed) call_changed_quietly(shift->call, shift->key, EVENT_STREAM, NULL);
    shift->changed = false;
    shift->consumer = NULL;
}
