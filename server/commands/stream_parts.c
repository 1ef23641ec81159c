#include "server/commands/stream_parts.h"

#include <ctype.h>

enum { ID_TEXT_MAX = 127 };

Slice id_format(StreamId id, IdText *room) {
    char digits[NUMBER_TEXT_MAX];
    Slice ms = number_format_unsigned(digits, id.ms);
    memcpy(room->bytes, ms.data, ms.len);
    room->bytes[ms.len] = '-';
    Slice sequence = number_format_unsigned(digits, id.sequence);
    memcpy(room->bytes + ms.len + 1, sequence.data, sequence.len);
    return (Slice){room->bytes, ms.len + 1 + sequence.len};
}

/* As in Redis, the halves of an id may have leading spaces, a plus sign and leading zeros. */
static bool parse_half(const char *at, const char *end, uint64_t *number) {
    while (at < end && isspace((unsigned char)*at)) at++;
    if (at < end && *at == '+') at++;
    if (at == end) return false;
    for (*number = 0; at < end; at++) {
        if (*at < '0' || *at > '9' || __builtin_mul_overflow(*number, 10, number) ||
            __builtin_add_overflow(*number, *at - '0', number))
            return false;
    }
    return true;
}

bool id_parse(Slice text, uint64_t default_sequence, StreamId *id) {
    *id = (StreamId){0, default_sequence};
    if (!text.len || text.len > ID_TEXT_MAX) return false;
    const char *end = text.data + text.len, *dash = memchr(text.data, '-', text.len);
    return parse_half(text.data, dash ? dash : end, &id->ms) &&
           (!dash || parse_half(dash + 1, end, &id->sequence));
}

bool reply_invalid_id(Call *call) {
    return reply_error(call, "ERR Invalid stream ID specified as stream command argument");
}

bool arg_id(Call *call, Slice arg, StreamId *id) {
    return id_parse(arg, 0, id) || reply_invalid_id(call);
}

bool arg_id_or_extreme(Call *call, Slice arg, uint64_t default_sequence, StreamId *id) {
    if (!arg_is(arg, "-") && !arg_is(arg, "+"))
        return id_parse(arg, default_sequence, id) || reply_invalid_id(call);
    *id = arg_is(arg, "-") ? STREAM_ID_MIN : STREAM_ID_MAX;
    return true;
}

bool arg_ids(Call *call, int first) {
    StreamId id;
    for (int i = first; i < call->argc; i++)
        if (!arg_id(call, call->argv[i], &id)) return false;
    return true;
}

StreamId id_of_arg(Slice arg) {
    StreamId id;
    id_parse(arg, 0, &id);
    return id;
}

static bool arg_bound(Call *call, Slice arg, bool is_end, StreamId *id) {
    uint64_t default_sequence = is_end ? UINT64_MAX : 0;
    if (arg.len < 2 || arg.data[0] != '(')
        return arg_id_or_extreme(call, arg, default_sequence, id);
    if (!id_parse((Slice){arg.data + 1, arg.len - 1}, default_sequence, id))
        return reply_invalid_id(call);
    return (is_end ? stream_id_decrement(id) : stream_id_increment(id)) ||
           reply_error(call, "ERR invalid %s ID for the interval", is_end ? "end" : "start");
}

bool arg_range_start(Call *call, Slice arg, StreamId *id) {
    return arg_bound(call, arg, false, id);
}

bool arg_range(Call *call, Slice start, Slice end, StreamRange *range) {
    return arg_bound(call, start, false, &range->first) && arg_bound(call, end, true, &range->last);
}

bool arg_entry_count(Call *call, Slice arg, size_t *count) {
    int64_t value;
    if (!arg_integer(call, arg, &value)) return false;
    *count = value > 0 ? (size_t)value : 0;
    return true;
}

void reply_id(Call *call, StreamId id) {
    IdText room;
    reply_bulk(call, id_format(id, &room));
}

void reply_entry(Call *call, StreamEntry entry) {
    reply_array(call, 2);
    reply_id(call, entry.id);
    reply_array(call, 2 * entry.fields);
    PackText room;
    for (PackValue name, value; stream_entry_next(&entry, &name, &value);) {
        reply_bulk(call, pack_text(&name, &room));
        reply_bulk(call, pack_text(&value, &room));
    }
}

void reply_entries(Call *call, StreamWalk walk, size_t count) {
    size_t mark = reply_mark(call), replied = 0;
    for (StreamEntry entry;
         replied < count && !reply_has_failed(call) && stream_next(&walk, &entry); replied++)
        reply_entry(call, entry);
    reply_close(call, mark, RESP_ARRAY, replied);
}

bool reply_no_key_or_group(Call *call, Slice key, Slice group, const char *ending) {
    return reply_error(call, "NOGROUP No such key '%.*s' or consumer group '%.*s'%s", QUOTED(key),
                       QUOTED(group), ending);
}

bool reply_no_group(Call *call, Slice key, Slice group) {
    return reply_error(call, "NOGROUP No such consumer group '%.*s' for key name '%.*s'",
                       QUOTED(group), QUOTED(key));
}

bool call_finish_stream(Call *call, Entry *entry, Stream *stream, bool succeeded) {
    if (succeeded && (entry->item || entry_set_box(entry, TYPE_STREAM, &stream->box, EXPIRY_NEVER)))
        return true;
    if (!entry->item) stream_free(stream);
    return reply_out_of_memory(call);
}
