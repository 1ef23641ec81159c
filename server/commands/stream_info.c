/* XINFO: what a stream, its groups and their consumers hold. */
#include "server/commands/stream_parts.h"

enum { KEY = 2, DEFAULT_FULL_COUNT = 10 };

/* NULL after replying with an error. */
static const Stream *read_stream(Call *call) {
    const Item *item;
    if (!call_read(call, call->argv[KEY], TYPE_STREAM, &item)) return NULL;
    if (!item) reply_error(call, "ERR no such key");
    return stream_of(item);
}

static void count_field(Call *call, const char *name, size_t count) {
    reply_text(call, name);
    reply_count(call, count);
}

static void id_field(Call *call, const char *name, StreamId id) {
    reply_text(call, name);
    reply_id(call, id);
}

static void name_field(Call *call, const Item *label) {
    reply_text(call, "name");
    reply_bulk(call, item_key(label));
}

static void number_field(Call *call, const char *name, bool is_known, int64_t number) {
    reply_text(call, name);
    if (is_known)
        reply_integer(call, number);
    else
        reply_null(call);
}

enum { POSITION_FIELDS = 3 };

static void position_fields(Call *call, const Stream *stream, const Group *group) {
    int64_t lag;
    bool has_lag = group_lag(stream, group, &lag);
    id_field(call, "last-delivered-id", group->last_id);
    number_field(call, "entries-read", group->entries_read != STREAM_COUNT_UNKNOWN,
                 group->entries_read);
    number_field(call, "lag", has_lag, lag);
}

enum { PENDING_FIELDS = 2 };

static void pending_fields(Call *call, const Index *index, size_t count, bool names_consumers) {
    count_field(call, "pel-count", index->count);
    reply_text(call, "pending");
    if (count > index->count) count = index->count;
    reply_array(call, count);
    for (IndexWalk walk = index_walk(index, 0); count && !reply_has_failed(call); count--) {
        const Item *pending = index_next(&walk);
        const Delivery *delivery = pending_delivery(pending);
        reply_array(call, names_consumers ? 4 : 3);
        reply_id(call, stream_id_of(pending));
        if (names_consumers) reply_bulk(call, item_key(delivery->consumer->label));
        reply_integer(call, delivery->time_ms);
        reply_count(call, delivery->count);
    }
}

static void reply_whole_group(Call *call, const Stream *stream, const Group *group, size_t count) {
    reply_map(call, 2 + POSITION_FIELDS + PENDING_FIELDS);
    name_field(call, group->label);
    position_fields(call, stream, group);
    pending_fields(call, &group->pending, count, true);
    reply_text(call, "consumers");
    reply_array(call, group->consumers.count);
    IndexWalk walk = index_walk(&group->consumers, 0);
    for (const Consumer *consumer; (consumer = consumer_next(&walk));) {
        reply_map(call, 2 + PENDING_FIELDS);
        name_field(call, consumer->label);
        number_field(call, "seen-time", true, consumer->seen_ms);
        pending_fields(call, &consumer->pending, count, false);
    }
}

enum { STREAM_FIELDS = 7 };

static void stream_fields(Call *call, const Stream *stream) {
    count_field(call, "length", stream->length);
    count_field(call, "radix-tree-keys", stream_blocks(stream));
    count_field(call, "radix-tree-nodes", stream_blocks(stream) + 1);
    id_field(call, "last-generated-id", stream->last_id);
    id_field(call, "max-deleted-entry-id", stream->max_deleted_id);
    count_field(call, "entries-added", stream->entries_added);
    id_field(call, "recorded-first-entry-id", stream->first_id);
}

static void edge_field(Call *call, const char *name, const Stream *stream, bool last) {
    StreamEntry entry;
    reply_text(call, name);
    if (stream_edge(stream, last, &entry))
        reply_entry(call, entry);
    else
        reply_null(call);
}

static void reply_overview(Call *call, const Stream *stream) {
    reply_map(call, STREAM_FIELDS + 3);
    stream_fields(call, stream);
    count_field(call, "groups", stream->groups.count);
    edge_field(call, "first-entry", stream, false);
    edge_field(call, "last-entry", stream, true);
}

/* `count` limits each list of entries. */
static void reply_whole_stream(Call *call, const Stream *stream, size_t count) {
    reply_map(call, STREAM_FIELDS + 2);
    stream_fields(call, stream);
    reply_text(call, "entries");
    reply_entries(call, stream_walk(stream, STREAM_RANGE_ALL, false), count);
    reply_text(call, "groups");
    reply_array(call, stream->groups.count);
    IndexWalk walk = index_walk(&stream->groups, 0);
    for (const Group *group; (group = group_next(&walk));)
        reply_whole_group(call, stream, group, count);
}

static void stream_command(Call *call) {
    const Stream *stream = read_stream(call);
    if (!stream) return;
    const Slice *options = call->argv + KEY + 1;
    int words = call->argc - KEY - 1;
    bool has_count = words == 3 && arg_is(options[1], "COUNT");
    int64_t count = DEFAULT_FULL_COUNT;
    if (!words) {
        reply_overview(call, stream);
    } else if (!arg_is(options[0], "FULL") || (words > 1 && !has_count)) {
        reply_subcommand_error(call);
    } else if (!has_count || arg_integer(call, options[2], &count)) {
        if (count < 0) count = DEFAULT_FULL_COUNT;
        reply_whole_stream(call, stream, count ? (size_t)count : SIZE_MAX);
    }
}

static void groups_command(Call *call) {
    const Stream *stream = read_stream(call);
    if (!stream) return;
    reply_array(call, stream->groups.count);
    IndexWalk walk = index_walk(&stream->groups, 0);
    for (const Group *group; (group = group_next(&walk));) {
        reply_map(call, 3 + POSITION_FIELDS);
        name_field(call, group->label);
        count_field(call, "consumers", group->consumers.count);
        count_field(call, "pending", group->pending.count);
        position_fields(call, stream, group);
    }
}

static void consumers_command(Call *call) {
    const Stream *stream = read_stream(call);
    if (!stream) return;
    const Group *group = group_find(stream, call->argv[KEY + 1]);
    if (!group) {
        reply_no_group(call, call->argv[KEY], call->argv[KEY + 1]);
        return;
    }
    reply_array(call, group->consumers.count);
    IndexWalk walk = index_walk(&group->consumers, 0);
    for (const Consumer *consumer; (consumer = consumer_next(&walk));) {
        int64_t idle_ms = call_now_ms(call) - consumer->seen_ms;
        reply_map(call, 3);
        name_field(call, consumer->label);
        count_field(call, "pending", consumer->pending.count);
        number_field(call, "idle", true, idle_ms > 0 ? idle_ms : 0);
    }
}

/* clang-format off */
#define INSPECTS CMD_READONLY, ACL_STREAM, {KEY_AT(KEY, KEY_RO | KEY_ACCESS)}, "5.0.0"

static Command commands[] = {
    {"xinfo", NULL, -2, .since = "5.0.0", "", "Describes streams, their groups and consumers."},
    {"xinfo|stream", stream_command, -3, INSPECTS, "key [FULL [COUNT count:int]]",
     "Describes a stream, or with FULL all that it holds.",
     "There is no radix tree: radix-tree-keys counts blocks, and radix-tree-nodes is one more."},
    {"xinfo|groups", groups_command, 3, INSPECTS, "key",
     "Lists a stream's groups and how far each has read."},
    {"xinfo|consumers", consumers_command, 4, INSPECTS, "key group", "Lists a group's consumers.",
     .tips = "nondeterministic_output"},
    HELP_ROW("xinfo", ACL_STREAM, "5.0.0"),
};
/* clang-format on */

COMMAND_FAMILY("stream", commands)
