/* The codec of streams. Each of our blocks is one of the file's nodes, in both directions.
 *
 *     stream   = count (id listpack)* length last-id first-id² max-deleted-id² added² count group*
 *     listpack = live deleted fields name* 0 entry*
 *     entry    = flags ms sequence (value* | fields (name value)*) elements-before
 *     group    = name last-id entries-read² count (id time deliveries)* count consumer*
 *     consumer = name seen-time active-time³ count id*
 *
 * ² is in the second form and later, ³ in the third. An entry's id is relative to its node's. A
 * stream is rebuilt entry by entry, so nothing of the input is trusted or kept as it came. */
#include "server/persist/rdb_value.h"
#include "store/memory.h"
#include "store/types/stream_group.h"

enum { ENTRY_DELETED = 1, ENTRY_SHARES_NAMES = 2, TIME_BYTES = 8 };

/* The listpack elements of an entry, less the last, which holds this number. */
static size_t entry_elements(size_t fields, bool shares_names) {
    enum { FLAGS_AND_ID = 3 };
    return FLAGS_AND_ID + (shares_names ? fields : 1 + 2 * fields);
}

/* Writing. */

RdbType rdb_stream_form(const Item *item) {
    (void)item;
    return RDB_STREAM_2;
}

static void add_number(RdbListpack *node, uint64_t number) {
    rdb_listpack_add_integer(node, (int64_t)number);
}

static void add_value(RdbListpack *node, const PackValue *value) {
    if (pack_is_integer(value))
        rdb_listpack_add_integer(node, value->integer);
    else
        rdb_listpack_add(node, value->string);
}

static void add_entry(RdbListpack *node, StreamId base, StreamEntry entry) {
    add_number(node, entry.shares_names ? ENTRY_SHARES_NAMES : 0);
    add_number(node, entry.id.ms - base.ms);
    add_number(node, entry.id.sequence - base.sequence);
    if (!entry.shares_names) add_number(node, entry.fields);
    for (PackValue value; pack_next(&entry.rest, &value);) add_value(node, &value);
    add_number(node, entry_elements(entry.fields, entry.shares_names));
}

static void add_block(RdbListpack *node, const Item *block) {
    add_number(node, block_header(block)->count);
    add_number(node, 0);
    add_number(node, block_header(block)->fields);
    PackCursor cursor = block_names(block);
    for (PackValue name; pack_next(&cursor, &name);) add_value(node, &name);
    add_number(node, 0);
    cursor = block_front(block);
    for (StreamEntry entry; block_step(block, &cursor, false, &entry);)
        add_entry(node, stream_id_of(block), entry);
}

static void put_id(Buffer *out, StreamId id) {
    rdb_put_length(out, id.ms);
    rdb_put_length(out, id.sequence);
}

static void put_pending(Buffer *out, const Index *index, bool with_deliveries) {
    rdb_put_length(out, index->count);
    IndexWalk walk = index_walk(index, 0);
    for (const Item *pending; (pending = index_next(&walk));) {
        buffer_append(out, item_key(pending));
        if (!with_deliveries) continue;
        rdb_put_fixed(out, (uint64_t)pending_delivery(pending)->time_ms, TIME_BYTES);
        rdb_put_length(out, pending_delivery(pending)->count);
    }
}

static void put_group(Buffer *out, const Group *group, bool compresses) {
    rdb_put_string(out, item_key(group->label), compresses);
    put_id(out, group->last_id);
    rdb_put_length(out, (uint64_t)group->entries_read);
    put_pending(out, &group->pending, true);
    rdb_put_length(out, group->consumers.count);
    IndexWalk walk = index_walk(&group->consumers, 0);
    for (const Consumer *consumer; (consumer = consumer_next(&walk));) {
        rdb_put_string(out, item_key(consumer->label), compresses);
        rdb_put_fixed(out, (uint64_t)consumer->seen_ms, TIME_BYTES);
        put_pending(out, &consumer->pending, false);
    }
}

void rdb_stream_put(Buffer *out, const Item *item, bool compresses) {
    const Stream *stream = stream_of(item);
    RdbListpack node = {0};
    rdb_put_length(out, stream_blocks(stream));
    for (size_t rank = 0; rank < stream_blocks(stream) && !out->failed; rank++) {
        const Item *block = stream_block(stream, rank);
        rdb_put_string(out, item_key(block), false);
        add_block(&node, block);
        rdb_listpack_put(&node, out, compresses);
    }
    buffer_free(&node.bytes);
    rdb_put_length(out, stream->length);
    put_id(out, stream->last_id);
    put_id(out, stream->first_id);
    put_id(out, stream->max_deleted_id);
    rdb_put_length(out, stream->entries_added);
    rdb_put_length(out, stream->groups.count);
    IndexWalk walk = index_walk(&stream->groups, 0);
    for (const Group *group; (group = group_next(&walk));) put_group(out, group, compresses);
}

/* Reading. */

/* A run of listpack elements, in room that is used again. */
typedef struct Run {
    Words words;
    Buffer slices, digits;
} Run;

typedef struct Load {
    RdbReader *reader;
    RdbType form;
    Stream *stream;

    /* The node being read. */
    RdbPacked packed;
    StreamId base;
    Run names, entry;
    uint64_t live, deleted; /* entries so far */
} Load;

static bool fail(const Load *load, const char *what) {
    return rdb_fail(load->reader, "invalid stream: %s", what);
}

static bool fail_node(const Load *load) {
    return fail(load, "a node is damaged");
}

static bool take_number(Load *load, uint64_t *number) {
    RdbElement element;
    *number = 0;
    if (!rdb_packed_next(&load->packed, &element) || !element.is_integer) return fail_node(load);
    *number = (uint64_t)element.integer;
    return true;
}

static bool expect_number(Load *load, uint64_t expected) {
    uint64_t number;
    return take_number(load, &number) && (number == expected || fail_node(load));
}

static bool take_run(Load *load, uint64_t fields, size_t words_each, Run *run) {
    if (!fields || fields > load->packed.rest.len) return fail_node(load);
    size_t count = fields * words_each;
    run->slices.len = run->digits.len = 0;
    for (size_t i = 0; i < count; i++) {
        RdbElement element;
        if (!rdb_packed_next(&load->packed, &element)) return fail_node(load);
        Slice word = element.text;
        if (element.is_integer) {
            buffer_append(&run->digits, word);
            word.data = NULL; /* until `digits` has stopped moving */
        }
        buffer_append(&run->slices, (Slice){(const char *)&word, sizeof word});
    }
    if (run->slices.failed || run->digits.failed) return rdb_fail_for_memory(load->reader);
    Slice *words = (Slice *)run->slices.data;
    const char *digits = run->digits.data;
    for (size_t i = 0; i < count; i++) {
        if (words[i].data) continue;
        words[i].data = digits;
        digits += words[i].len;
    }
    run->words = (Words){words, count, 1};
    return true;
}

static bool take_entry(Load *load) {
    uint64_t flags, fields = load->names.words.count;
    StreamId id;
    if (!take_number(load, &flags) || !take_number(load, &id.ms) ||
        !take_number(load, &id.sequence))
        return false;
    bool shares_names = flags & ENTRY_SHARES_NAMES;
    if ((!shares_names && !take_number(load, &fields)) ||
        !take_run(load, fields, shares_names ? 1 : 2, &load->entry) ||
        !expect_number(load, entry_elements(fields, shares_names)))
        return false;
    if (flags & ENTRY_DELETED) {
        load->deleted++;
        return true;
    }
    id = (StreamId){load->base.ms + id.ms, load->base.sequence + id.sequence};
    if (!stream_id_less(load->stream->last_id, id)) return fail(load, "ids are out of order");
    /* Were a node split, a small input could have its names copied without bound. */
    const Words *new_names = load->live++ ? NULL : &load->names.words;
    return stream_place(load->stream, new_names, id, load->entry.words, shares_names) ||
           rdb_fail_for_memory(load->reader);
}

static bool read_node(Load *load) {
    Slice bytes;
    if (!rdb_read_string(load->reader, &bytes)) return false;
    if (bytes.len != sizeof(StreamKey)) return fail_node(load);
    load->base = stream_id_from_key(bytes);
    if (!rdb_read_string(load->reader, &bytes)) return false;
    load->packed = rdb_packed_open(RDB_LISTPACK, bytes);
    load->live = load->deleted = 0;
    uint64_t live, deleted, fields;
    if (!take_number(load, &live) || !take_number(load, &deleted) || !take_number(load, &fields) ||
        !take_run(load, fields, 1, &load->names) || !expect_number(load, 0))
        return false;
    while (load->packed.rest.len)
        if (!take_entry(load)) return false;
    rdb_packed_next(&load->packed, &(RdbElement){0}); /* checks the count of elements */
    return (!load->packed.damaged && live == load->live && deleted == load->deleted) ||
           fail_node(load);
}

static bool read_id(RdbReader *reader, StreamId *id) {
    return rdb_read_length(reader, &id->ms) && rdb_read_length(reader, &id->sequence);
}

static bool read_raw_id(RdbReader *reader, StreamId *id) {
    Slice bytes;
    if (!rdb_read_bytes(reader, sizeof(StreamKey), &bytes)) return false;
    *id = stream_id_from_key(bytes);
    return true;
}

/* One before 1970 becomes 0, so that idle times cannot overflow. */
static bool read_time(RdbReader *reader, int64_t *time_ms) {
    uint64_t bits;
    if (!rdb_read_fixed(reader, TIME_BYTES, &bits)) return false;
    *time_ms = bits <= INT64_MAX ? (int64_t)bits : 0;
    return true;
}

static bool read_marks(Load *load) {
    RdbReader *reader = load->reader;
    Stream *stream = load->stream;
    uint64_t length;
    StreamId last_id, first_id; /* the entries have told the first already */
    if (!rdb_read_length(reader, &length) || !read_id(reader, &last_id)) return false;
    /* Files of the first form exist whose length is wrong and which Redis loads all the same. */
    if (length != stream->length && load->form != RDB_STREAM_1)
        return fail(load, "its length is wrong");
    if (stream_id_less(last_id, stream->last_id)) return fail(load, "an entry is past its last id");
    stream->last_id = last_id;
    return load->form == RDB_STREAM_1 ||
           (read_id(reader, &first_id) && read_id(reader, &stream->max_deleted_id) &&
            rdb_read_length(reader, &stream->entries_added));
}

static bool read_pending(Load *load, Group *group) {
    StreamId id;
    int64_t time_ms;
    uint64_t count;
    if (!read_raw_id(load->reader, &id) || !read_time(load->reader, &time_ms) ||
        !rdb_read_length(load->reader, &count))
        return false;
    if (pending_find(group, id)) return fail(load, "a pending entry comes twice");
    Item *pending = pending_add(load->stream, group, id);
    if (!pending) return rdb_fail_for_memory(load->reader);
    *pending_delivery(pending) = (Delivery){NULL, time_ms, count};
    return true;
}

/* Counts the pending entries that the consumer holds off `unowned`. */
static bool read_consumer(Load *load, Group *group, size_t *unowned) {
    RdbReader *reader = load->reader;
    Slice name;
    if (!rdb_read_string(reader, &name)) return false;
    if (consumer_find(group, name)) return fail(load, "a consumer comes twice");
    Consumer *consumer = consumer_add(load->stream, group, name, 0);
    if (!consumer) return rdb_fail_for_memory(reader);
    int64_t active_ms; /* which Redis 7.0 does not have */
    uint64_t count;
    if (!read_time(reader, &consumer->seen_ms) ||
        (load->form == RDB_STREAM_3 && !read_time(reader, &active_ms)) ||
        !rdb_read_length(reader, &count))
        return false;
    for (StreamId id; count; count--, --*unowned) {
        if (!read_raw_id(reader, &id)) return false;
        Item *pending = pending_find(group, id);
        if (!pending || pending_delivery(pending)->consumer)
            return fail(load, "a consumer holds an entry that is not pending for it");
        if (memory_is_critical()) return rdb_fail_for_memory(reader);
        pending_assign(pending, consumer, pending_delivery(pending)->time_ms);
    }
    return true;
}

static bool read_position(Load *load, Group *group) {
    uint64_t count;
    if (!read_id(load->reader, &group->last_id)) return false;
    if (load->form == RDB_STREAM_1) {
        group->entries_read = stream_count_up_to(load->stream, group->last_id);
        return true;
    }
    if (!rdb_read_length(load->reader, &count)) return false;
    if (count <= INT64_MAX) group->entries_read = (int64_t)count;
    return true;
}

static bool read_group(Load *load) {
    RdbReader *reader = load->reader;
    Slice name;
    if (!rdb_read_string(reader, &name)) return false;
    if (group_find(load->stream, name)) return fail(load, "a group comes twice");
    Group *group = group_add(load->stream, name, STREAM_ID_MIN, STREAM_COUNT_UNKNOWN);
    if (!group) return rdb_fail_for_memory(reader);
    uint64_t count;
    if (!read_position(load, group) || !rdb_read_length(reader, &count)) return false;
    for (; count; count--)
        if (!read_pending(load, group)) return false;
    size_t unowned = group->pending.count;
    if (!rdb_read_length(reader, &count)) return false;
    for (; count; count--)
        if (!read_consumer(load, group, &unowned)) return false;
    return !unowned || fail(load, "a pending entry has no consumer");
}

static bool read_each(Load *load, bool (*read_one)(Load *load)) {
    uint64_t count;
    if (!rdb_read_length(load->reader, &count)) return false;
    for (; count; count--)
        if (!read_one(load)) return false;
    return true;
}

static void free_run(Run *run) {
    buffer_free(&run->slices);
    buffer_free(&run->digits);
}

bool rdb_stream_read(RdbReader *reader, RdbType type, Entry *draft) {
    Load load = {reader, type, stream_new()};
    bool whole =
        read_each(&load, read_node) && read_marks(&load) && read_each(&load, read_group) &&
        (value_set_box(draft, TYPE_STREAM, &load.stream->box) || rdb_fail_for_memory(reader));
    free_run(&load.names);
    free_run(&load.entry);
    if (!whole) stream_free(load.stream);
    return whole;
}
