/* Adding, reading and removing a stream's entries. */
#include "conf/groups/streams.h"
#include "server/commands/stream_parts.h"
#include "store/memory.h"

enum {
    ENTRY_BYTES_MAX = 1 << 30, /* Redis could not load a larger one */
    /* Without a LIMIT, "~" removes so many full blocks' worth of entries, within these bounds. */
    DEFAULT_LIMIT_BLOCKS = 100,
    DEFAULT_LIMIT_MAX = 1000000,
    DEFAULT_LIMIT_UNCOUNTED = 10000,
};

/* The options of XADD and XTRIM. */
typedef struct Options {
    Trim trim;
    bool trims, has_limit, needs_key;
    int id_at; /* the rest is XADD's */
    StreamId id;
    enum { ID_GIVEN, ID_NEXT_SEQUENCE, ID_FROM_CLOCK } id_kind;
} Options;

/* Reads "MAXLEN|MINID [=|~] threshold", leaving `at` on the last word. */
static bool arg_threshold(Call *call, int *at, Options *options) {
    if (options->trims)
        return reply_error(call, "ERR syntax error, MAXLEN and MINID options at the same time are "
                                 "not compatible");
    options->trims = true;
    bool by_length = arg_is(call->argv[(*at)++], "MAXLEN");
    if (*at + 1 < call->argc) {
        options->trim.whole_blocks = arg_is(call->argv[*at], "~");
        *at += options->trim.whole_blocks || arg_is(call->argv[*at], "=");
    }
    if (!by_length) return arg_id(call, call->argv[*at], &options->trim.min_id);
    int64_t length;
    if (!arg_integer(call, call->argv[*at], &length)) return false;
    options->trim.max_length = (size_t)length;
    return length >= 0 || reply_error(call, "ERR The MAXLEN argument must be >= 0.");
}

static bool arg_limit(Call *call, Slice arg, Options *options) {
    int64_t limit;
    if (!arg_integer(call, arg, &limit)) return false;
    options->has_limit = true;
    options->trim.limit = (size_t)limit;
    return limit >= 0 || reply_error(call, "ERR The LIMIT argument must be >= 0.");
}

/* "*", "ms-*" or a whole id. */
static bool arg_new_id(Call *call, Slice arg, Options *options) {
    if (arg_is(arg, "*")) {
        options->id_kind = ID_FROM_CLOCK;
        return true;
    }
    if (arg.len > 2 && arg_is((Slice){arg.data + arg.len - 2, 2}, "-*")) {
        options->id_kind = ID_NEXT_SEQUENCE;
        arg.len -= 2;
        if (memchr(arg.data, '-', arg.len)) return reply_invalid_id(call);
    }
    return arg_id(call, arg, &options->id);
}

static size_t default_limit(void) {
    size_t entries = (size_t)stream_settings.block_entries;
    if (!entries) return DEFAULT_LIMIT_UNCOUNTED;
    return entries < DEFAULT_LIMIT_MAX / DEFAULT_LIMIT_BLOCKS ? entries * DEFAULT_LIMIT_BLOCKS
                                                              : DEFAULT_LIMIT_MAX;
}

static bool settle_limit(Call *call, bool adds, Options *options) {
    if (options->trim.limit && !options->trims)
        return reply_error(
            call, "ERR syntax error, LIMIT cannot be used without specifying a trimming strategy");
    if (!adds && !options->trims)
        return reply_error(call, "ERR syntax error, XTRIM must be called with a trimming strategy");
    if (options->has_limit && !options->trim.whole_blocks)
        return reply_error(call,
                           "ERR syntax error, LIMIT cannot be used without the special ~ option");
    if (!options->has_limit && options->trim.whole_blocks) options->trim.limit = default_limit();
    return true;
}

static bool arg_options(Call *call, bool adds, Options *options) {
    *options = (Options){.trim.max_length = SIZE_MAX, .id_at = call->argc};
    for (int i = 2; i < options->id_at; i++) {
        Slice word = call->argv[i];
        bool has_value = i + 1 < call->argc;
        if (has_value && (arg_is(word, "MAXLEN") || arg_is(word, "MINID"))) {
            if (!arg_threshold(call, &i, options)) return false;
        } else if (has_value && arg_is(word, "LIMIT")) {
            if (!arg_limit(call, call->argv[++i], options)) return false;
        } else if (!adds) {
            return reply_syntax_error(call);
        } else if (arg_is(word, "NOMKSTREAM")) {
            options->needs_key = true;
        } else {
            if (!arg_new_id(call, word, options)) return false;
            options->id_at = i;
        }
    }
    return settle_limit(call, adds, options);
}

static bool choose_id(Call *call, const Options *options, StreamId last, StreamId *id) {
    StreamId next = last;
    if (!stream_id_increment(&next))
        return reply_error(
            call, "ERR The stream has exhausted the last possible ID, unable to add more items");
    *id = options->id;
    if (options->id_kind == ID_FROM_CLOCK) {
        id->ms = (uint64_t)call_now_ms(call);
        if (id->ms <= last.ms) *id = next;
    } else if (options->id_kind == ID_NEXT_SEQUENCE && id->ms == last.ms) {
        id->sequence = next.sequence;
    }
    return stream_id_less(last, *id) ||
           reply_error(call, "ERR The ID specified in XADD is equal or smaller than the target "
                             "stream top item");
}

/* `words` are the entry's names and values. */
static bool append(Call *call, Entry *entry, StreamId id, Words words) {
    size_t bytes = 0;
    for (size_t i = 0; i < words.count; i++) bytes += words.first[i].len;
    if (bytes > ENTRY_BYTES_MAX)
        return reply_error(call, "ERR Elements are too large to be stored");
    Stream *stream = entry->item ? stream_of(entry->item) : stream_new();
    BlockLimits limits = {stream_settings.block_entries, stream_settings.block_bytes};
    bool added = stream_append(stream, id, words.first, words.count / 2, limits);
    return call_finish_stream(call, entry, stream, added);
}

/* Logs the id that was chosen, and any trim as the exact length that it left. `argv` has room. */
static void log_addition(Call *call, Slice *argv, const Stream *trimmed, Slice id, Words words) {
    char length[NUMBER_TEXT_MAX];
    size_t argc = 0;
    argv[argc++] = SLICE("XADD");
    argv[argc++] = call->argv[1];
    if (trimmed) {
        argv[argc++] = SLICE("MAXLEN");
        argv[argc++] = number_format_unsigned(length, trimmed->length);
    }
    argv[argc++] = id;
    memcpy(argv + argc, words.first, words.count * sizeof *argv);
    call_effect(call, (int)(argc + words.count), argv);
}

static void add_entry(Call *call, const Options *options, Words words, Slice *log_room) {
    Slice key = call->argv[1];
    Entry entry;
    StreamId id;
    if (!call_write(call, key, TYPE_STREAM, &entry)) return;
    if (!entry.item && options->needs_key) {
        reply_null(call);
        return;
    }
    StreamId last = entry.item ? stream_of(entry.item)->last_id : STREAM_ID_MIN;
    if (!choose_id(call, options, last, &id) || !append(call, &entry, id, words)) return;
    IdText room;
    Slice id_text = id_format(id, &room);
    reply_bulk(call, id_text);
    call_changed(call, key, EVENT_STREAM, "xadd");
    Stream *stream = stream_of(entry.item);
    bool trimmed = options->trims && stream_trim(stream, &options->trim);
    if (trimmed) call_changed(call, key, EVENT_STREAM, "xtrim");
    if (effects_are_wanted()) log_addition(call, log_room, trimmed ? stream : NULL, id_text, words);
}

static void xadd_command(Call *call) {
    enum { USUAL_ARGC_MAX = 128 };
    Options options;
    if (!arg_options(call, true, &options)) return;
    int count = call->argc - options.id_at - 1;
    if (count < 2 || count % 2) {
        reply_wrong_arity(call);
        return;
    }
    if (options.id_kind == ID_GIVEN && stream_id_equal(options.id, STREAM_ID_MIN)) {
        reply_error(call, "ERR The ID specified in XADD must be greater than 0-0");
        return;
    }
    /* What is logged is never longer than the request. Its room is found before any change. */
    Slice usual[USUAL_ARGC_MAX];
    Slice *room = call->argc <= USUAL_ARGC_MAX ? usual : memory_try_array(call->argc, sizeof *room);
    if (room)
        add_entry(call, &options, (Words){call->argv + options.id_at + 1, count, 1}, room);
    else
        reply_out_of_memory(call);
    if (room != usual) memory_free(room);
}

static void xtrim_command(Call *call) {
    Options options;
    Entry entry;
    if (!arg_options(call, false, &options) ||
        !call_write(call, call->argv[1], TYPE_STREAM, &entry))
        return;
    Stream *stream = stream_of(entry.item);
    size_t removed = stream ? stream_trim(stream, &options.trim) : 0;
    reply_count(call, removed);
    if (!removed) return;
    char length[NUMBER_TEXT_MAX];
    CALL_EFFECT(call, SLICE("XTRIM"), call->argv[1], SLICE("MAXLEN"),
                number_format_unsigned(length, stream->length));
    call_changed(call, call->argv[1], EVENT_STREAM, "xtrim");
}

static void xdel_command(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_STREAM, &entry)) return;
    Stream *stream = stream_of(entry.item);
    if (stream && !arg_ids(call, 2)) return;
    size_t deleted = 0;
    for (int i = 2; stream && i < call->argc; i++)
        deleted += stream_delete(stream, id_of_arg(call->argv[i]));
    if (deleted) call_changed(call, call->argv[1], EVENT_STREAM, "xdel");
    reply_count(call, deleted);
}

static void xlen_command(Call *call) {
    const Item *item;
    if (!call_read(call, call->argv[1], TYPE_STREAM, &item)) return;
    reply_count(call, item ? stream_of(item)->length : 0);
}

static void reply_range(Call *call, bool backwards) {
    StreamRange range;
    if (!arg_range(call, call->argv[backwards ? 3 : 2], call->argv[backwards ? 2 : 3], &range))
        return;
    size_t count = SIZE_MAX;
    for (int i = 4; i < call->argc; i += 2) {
        if (i + 1 == call->argc || !arg_is(call->argv[i], "COUNT")) {
            reply_syntax_error(call);
            return;
        }
        if (!arg_entry_count(call, call->argv[i + 1], &count)) return;
    }
    const Item *item;
    if (!call_read(call, call->argv[1], TYPE_STREAM, &item)) return;
    if (!item)
        reply_array(call, 0);
    else if (!count)
        reply_null_array(call);
    else
        reply_entries(call, stream_walk(stream_of(item), range, backwards), count);
}

static void xrange_command(Call *call) {
    reply_range(call, false);
}

static void xrevrange_command(Call *call) {
    reply_range(call, true);
}

/* The arguments of XSETID. */
typedef struct Marks {
    StreamId last_id;
    StreamId max_deleted_id; /* 0-0 to keep it */
    int64_t entries_added;   /* negative to keep it */
} Marks;

static bool arg_marks(Call *call, Marks *marks) {
    *marks = (Marks){.entries_added = -1};
    if (!arg_id(call, call->argv[2], &marks->last_id)) return false;
    for (int i = 3; i < call->argc; i += 2) {
        if (i + 1 == call->argc) return reply_syntax_error(call);
        if (arg_is(call->argv[i], "ENTRIESADDED")) {
            if (!arg_integer(call, call->argv[i + 1], &marks->entries_added)) return false;
            if (marks->entries_added < 0)
                return reply_error(call, "ERR entries_added must be positive");
        } else if (arg_is(call->argv[i], "MAXDELETEDID")) {
            if (!arg_id(call, call->argv[i + 1], &marks->max_deleted_id)) return false;
            if (stream_id_less(marks->last_id, marks->max_deleted_id))
                return reply_error(call, "ERR The ID specified in XSETID is smaller than the "
                                         "provided max_deleted_entry_id");
        } else {
            return reply_syntax_error(call);
        }
    }
    return true;
}

static bool set_marks(Call *call, Stream *stream, const Marks *marks) {
    if (!stream) return reply_error(call, "ERR no such key");
    StreamEntry last;
    if (stream_edge(stream, true, &last) && stream_id_less(marks->last_id, last.id))
        return reply_error(
            call, "ERR The ID specified in XSETID is smaller than the target stream top item");
    if (marks->entries_added >= 0 && (size_t)marks->entries_added < stream->length)
        return reply_error(call, "ERR The entries_added specified in XSETID is smaller than the "
                                 "target stream length");
    stream->last_id = marks->last_id;
    if (marks->entries_added >= 0) stream->entries_added = (uint64_t)marks->entries_added;
    if (!stream_id_equal(marks->max_deleted_id, STREAM_ID_MIN))
        stream->max_deleted_id = marks->max_deleted_id;
    return true;
}

static void xsetid_command(Call *call) {
    Marks marks;
    Entry entry;
    if (!arg_marks(call, &marks) || !call_write(call, call->argv[1], TYPE_STREAM, &entry) ||
        !set_marks(call, stream_of(entry.item), &marks))
        return;
    call_changed_quietly(call, call->argv[1], EVENT_STREAM, "xsetid");
    reply_ok(call);
}

/* clang-format off */
#define TRIM_SYNTAX "<MAXLEN|MINID> [=|~] threshold [LIMIT count:int]"
#define TRIM_DIFFERS \
    "Blocks are denser, so where stream-node-max-bytes is what ends them, ~ keeps more entries."

static Command commands[] = {
    {"xadd", xadd_command, -5, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STREAM,
     {KEY_AT(1, KEY_RW | KEY_UPDATE)}, "5.0.0",
     "key [NOMKSTREAM] [" TRIM_SYNTAX "] <*|id> <field value>...",
     "Appends an entry to a stream, and may trim it.", TRIM_DIFFERS, "nondeterministic_output"},
    {"xtrim", xtrim_command, -4, CMD_WRITE, ACL_STREAM, {KEY_AT(1, KEY_RW | KEY_DELETE)}, "5.0.0",
     "key " TRIM_SYNTAX, "Removes a stream's oldest entries.", TRIM_DIFFERS,
     "nondeterministic_output"},
    {"xdel", xdel_command, -3, CMD_WRITE | CMD_FAST, ACL_STREAM, {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "5.0.0", "key id...", "Removes entries from a stream by their ids."},
    {"xlen", xlen_command, 2, CMD_READONLY | CMD_FAST, ACL_STREAM, {KEY_AT(1, KEY_RO)}, "5.0.0",
     "key", "Counts a stream's entries."},
    {"xrange", xrange_command, -4, CMD_READONLY, ACL_STREAM, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "5.0.0", "key start end [COUNT count:int]", "Returns the entries between two ids."},
    {"xrevrange", xrevrange_command, -4, CMD_READONLY, ACL_STREAM,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)}, "5.0.0", "key end start [COUNT count:int]",
     "Returns the entries between two ids, newest first."},
    {"xsetid", xsetid_command, -3, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STREAM,
     {KEY_AT(1, KEY_RW | KEY_UPDATE)}, "5.0.0",
     "key last-id [ENTRIESADDED entries-added:int] [MAXDELETEDID max-deleted-id]",
     "Sets a stream's last id and counters."},
};
/* clang-format on */

COMMAND_FAMILY("stream", commands)
