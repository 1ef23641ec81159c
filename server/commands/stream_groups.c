/* XGROUP: creating, moving and removing consumer groups and their consumers. WATCH ignores these
 * changes, as it does in Redis. */
#include "server/commands/stream_shift.h"

enum { KEY = 2, GROUP = 3, ID = 4, CONSUMER = 4, FIRST_OPTION = 5, CREATE_ARGC_MAX = 8 };

static bool reply_needs_key(Call *call) {
    return reply_error(call, "ERR The XGROUP subcommand requires the key to exist. Note that for "
                             "CREATE you may want to use the MKSTREAM option to create an empty "
                             "stream automatically.");
}

/* NULL after replying with an error. */
static Stream *open_stream(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[KEY], TYPE_STREAM, &entry)) return NULL;
    if (!entry.item) reply_needs_key(call);
    return stream_of(entry.item);
}

/* Likewise. */
static Group *open_group(Call *call, Stream **stream) {
    *stream = open_stream(call);
    if (!*stream) return NULL;
    Group *group = group_find(*stream, call->argv[GROUP]);
    if (!group) reply_no_group(call, call->argv[KEY], call->argv[GROUP]);
    return group;
}

static void report(Call *call, const char *event) {
    call_changed_quietly(call, call->argv[KEY], EVENT_STREAM, event);
}

/* MKSTREAM is an option only if `makes_stream` is given. */
static bool arg_options(Call *call, int64_t *entries_read, bool *makes_stream) {
    *entries_read = STREAM_COUNT_UNKNOWN;
    for (int i = FIRST_OPTION; i < call->argc; i++) {
        if (makes_stream && arg_is(call->argv[i], "MKSTREAM")) {
            *makes_stream = true;
        } else if (i + 1 < call->argc && arg_is(call->argv[i], "ENTRIESREAD")) {
            if (!arg_integer(call, call->argv[++i], entries_read)) return false;
            if (*entries_read < STREAM_COUNT_UNKNOWN)
                return reply_error(call, "ERR value for ENTRIESREAD must be positive or -1");
        } else {
            return reply_subcommand_error(call);
        }
    }
    return true;
}

static bool create_group(Call *call, Entry *entry, StreamId id, int64_t entries_read) {
    Stream *stream = entry->item ? stream_of(entry->item) : stream_new();
    if (group_find(stream, call->argv[GROUP]))
        return reply_error(call, "BUSYGROUP Consumer Group name already exists");
    bool added = group_add(stream, call->argv[GROUP], id, entries_read) != NULL;
    return call_finish_stream(call, entry, stream, added);
}

static void create_command(Call *call) {
    int64_t entries_read;
    bool makes_stream = false;
    Entry entry;
    if (!arg_options(call, &entries_read, &makes_stream) ||
        !call_write(call, call->argv[KEY], TYPE_STREAM, &entry))
        return;
    bool is_new = !entry.item;
    if (is_new && !makes_stream) {
        reply_needs_key(call);
        return;
    }
    if (call->argc > CREATE_ARGC_MAX) {
        reply_subcommand_error(call);
        return;
    }
    StreamId id = is_new ? STREAM_ID_MIN : stream_of(entry.item)->last_id;
    if (!arg_is(call->argv[ID], "$") && !arg_id(call, call->argv[ID], &id)) return;
    if (!create_group(call, &entry, id, entries_read)) return;
    if (is_new) call_changed(call, call->argv[KEY], EVENT_STREAM, NULL);
    report(call, "xgroup-create");
    reply_ok(call);
}

static void setid_command(Call *call) {
    int64_t entries_read;
    Stream *stream;
    Group *group = arg_options(call, &entries_read, NULL) ? open_group(call, &stream) : NULL;
    if (!group) return;
    if (call->argc > FIRST_OPTION + 2) {
        reply_subcommand_error(call);
        return;
    }
    StreamId id = stream->last_id;
    if (!arg_is(call->argv[ID], "$") && !arg_id_or_extreme(call, call->argv[ID], 0, &id)) return;
    group->last_id = id;
    group->entries_read = entries_read;
    report(call, "xgroup-setid");
    reply_ok(call);
}

static void destroy_command(Call *call) {
    Stream *stream = open_stream(call);
    if (!stream) return;
    Group *group = group_find(stream, call->argv[GROUP]);
    reply_integer(call, group != NULL);
    if (!group) return;
    group_remove(stream, group);
    report(call, "xgroup-destroy");
}

static void createconsumer_command(Call *call) {
    Shift shift = {call, call->argv[KEY]};
    shift.group = open_group(call, &shift.stream);
    if (!shift.group) return;
    if (consumer_find(shift.group, call->argv[CONSUMER]))
        reply_integer(call, 0);
    else if (shift_join(&shift, call->argv[CONSUMER]))
        reply_integer(call, 1);
    else
        reply_out_of_memory(call);
}

static void delconsumer_command(Call *call) {
    Stream *stream;
    Group *group = open_group(call, &stream);
    if (!group) return;
    Consumer *consumer = consumer_find(group, call->argv[CONSUMER]);
    reply_count(call, consumer ? consumer->pending.count : 0);
    if (!consumer) return;
    consumer_remove(stream, group, consumer);
    report(call, "xgroup-delconsumer");
}

/* clang-format off */
static Command commands[] = {
    {"xgroup", NULL, -2, .since = "5.0.0", "", "Manages a stream's consumer groups."},
    {"xgroup|create", create_command, -5, CMD_WRITE | CMD_DENYOOM, ACL_STREAM,
     {KEY_AT(KEY, KEY_RW | KEY_INSERT)}, "5.0.0",
     "key group <id|$> [MKSTREAM] [ENTRIESREAD entries-read:int]",
     "Creates a group that will be given the entries after an id."},
    {"xgroup|setid", setid_command, -5, CMD_WRITE, ACL_STREAM, {KEY_AT(KEY, KEY_RW | KEY_UPDATE)},
     "5.0.0", "key group <id|$> [ENTRIESREAD entries-read:int]",
     "Moves a group to another place in its stream."},
    {"xgroup|destroy", destroy_command, 4, CMD_WRITE, ACL_STREAM,
     {KEY_AT(KEY, KEY_RW | KEY_DELETE)}, "5.0.0", "key group",
     "Removes a group with its consumers and pending entries."},
    {"xgroup|createconsumer", createconsumer_command, 5, CMD_WRITE | CMD_DENYOOM, ACL_STREAM,
     {KEY_AT(KEY, KEY_RW | KEY_INSERT)}, "6.2.0", "key group consumer",
     "Adds a consumer to a group."},
    {"xgroup|delconsumer", delconsumer_command, 5, CMD_WRITE, ACL_STREAM,
     {KEY_AT(KEY, KEY_RW | KEY_DELETE)}, "5.0.0", "key group consumer",
     "Removes a consumer with its pending entries, and counts those."},
    HELP_ROW("xgroup", ACL_STREAM, "5.0.0"),
};
/* clang-format on */

COMMAND_FAMILY("stream", commands)
