/* OBJECT and DEBUG OBJECT: how a key is stored and used. Encodings go by Redis's names, which tools
 * expect. */
#include "conf/groups/encodings.h"
#include "conf/groups/persistence.h"
#include "server/commands/debug.h"
#include "server/commands/handler.h"
#include "server/net/worker.h"
#include "server/persist/rdb_value.h"
#include "store/access.h"
#include "store/types/hash.h"
#include "store/types/list.h"
#include "store/types/set.h"
#include "store/types/zset.h"

#include <inttypes.h>

/* All strings are stored alike, so this is what Redis would say after a SET of the same bytes. */
static const char *string_encoding(Slice value) {
    enum { EMBSTR_BYTES_MAX = 44 };
    int64_t integer;
    if (number_parse_integer(value, &integer)) return "int";
    return value.len <= EMBSTR_BYTES_MAX ? "embstr" : "raw";
}

static const char *encoding_of(const Item *item) {
    switch (item->type) {
    case TYPE_STRING: return string_encoding(item_value(item));
    case TYPE_LIST: return list_encoding(item);
    case TYPE_SET: return set_encoding(item);
    case TYPE_ZSET: return zset_encoding(item);
    case TYPE_HASH: return hash_encoding(item);
    default: return item_type_name(item->type);
    }
}

/* NULL after replying that the key is absent. Unlike call_find, it sends no "keymiss". */
static const Item *find_object(Call *call) {
    const Item *item = store_read(call->session, call->db, call_key(call, call->argv[2]));
    call->worker->stats.key_hits += item != NULL;
    call->worker->stats.key_misses += item == NULL;
    if (!item) reply_null(call);
    return item;
}

static void encoding_command(Call *call) {
    const Item *item = find_object(call);
    if (item) reply_text(call, encoding_of(item));
}

#define POLICY_SWITCH_NOTE                                                                         \
    "Please note that when switching between policies at runtime LRU and LFU data will take some " \
    "time to adjust."

static void freq_command(Call *call) {
    const Item *item = find_object(call);
    if (!item) return;
    if (access_counts_frequency(call->session))
        reply_integer(call, access_frequency(call->session, item));
    else
        reply_error(call, "ERR An LFU maxmemory policy is not selected, access frequency not "
                          "tracked. " POLICY_SWITCH_NOTE);
}

static void idletime_command(Call *call) {
    const Item *item = find_object(call);
    if (!item) return;
    if (access_counts_frequency(call->session))
        reply_error(
            call,
            "ERR An LFU maxmemory policy is selected, idle time not tracked. " POLICY_SWITCH_NOTE);
    else
        reply_integer(call, access_idle_seconds(call->session, item));
}

/* An item has exactly one reference. */
static void refcount_command(Call *call) {
    if (find_object(call)) reply_integer(call, 1);
}

static void describe_value(Buffer *line, const Session *session, const Item *item) {
    Buffer serialized = {0};
    rdb_value_put(&serialized, item, NULL, persistence_settings.compresses);
    line->failed |= serialized.failed;
    buffer_printf(line,
                  "Value at:%p refcount:1 encoding:%s serializedlength:%zu lru:%" PRIu32
                  " lru_seconds_idle:%" PRId64,
                  (const void *)item, encoding_of(item), serialized.len - 1 /* the type byte */,
                  access_load(item),
                  access_counts_frequency(session) ? 0 : access_idle_seconds(session, item));
    buffer_free(&serialized);
}

static void describe_chunks(Buffer *line, const Item *list) {
    ListShape shape = list_shape(list);
    buffer_printf(line,
                  " ql_nodes:%zu ql_avg_node:%.2f ql_listpack_max:%" PRId64
                  " ql_compressed:0 ql_uncompressed_size:%zu",
                  shape.packs, (double)list_length(list) / (double)shape.packs,
                  encoding_settings.list_chunk_size, shape.bytes);
}

static void debug_object_command(Call *call) {
    const Item *item = debug_peek(call, call->argv[2]);
    if (!item) {
        reply_error(call, "ERR no such key");
        return;
    }
    Buffer line = {0};
    describe_value(&line, call->session, item);
    if (item->type == TYPE_LIST) describe_chunks(&line, item);
    buffer_append_byte(&line, '\0');
    if (line.failed)
        reply_out_of_memory(call);
    else
        reply_status(call, line.data);
    buffer_free(&line);
}

/* clang-format off */
#define INSPECTS(since_) \
    3, CMD_READONLY | CMD_KEEPS_ACCESS, ACL_KEYSPACE, {KEY_AT(2, KEY_RO)}, \
    .tips = "nondeterministic_output", .since = (since_), .syntax = "key"

static Command commands[] = {
    {"object", NULL, -2, .since = "2.2.3", "", "Shows how keys are stored and used."},
    {"object|encoding", encoding_command, INSPECTS("2.2.3"),
     "Names the encoding of a key's value.",
     "A string's encoding follows from its content alone, not from the commands that made it."},
    {"object|freq", freq_command, INSPECTS("4.0.0"),
     "Returns a key's logarithmic count of uses, under an LFU policy."},
    {"object|idletime", idletime_command, INSPECTS("2.2.3"),
     "Returns how many seconds ago a key was last used."},
    {"object|refcount", refcount_command, INSPECTS("2.2.3"),
     "Counts the references to a key's value.",
     "Always 1: small integers are not shared."},
    HELP_ROW("object", ACL_KEYSPACE, "6.2.0"),
};

static Command debug_commands[] = {
    {"debug|object", debug_object_command, 3, DEBUG_READS_KEYS, 0,
     .since = "1.0.0", "key", "Describes how a key's value is stored, even if it has expired.",
     "The sizes, and a list's nodes, are those of duokv's own encodings."},
};
/* clang-format on */

COMMAND_FAMILY("generic", commands)
COMMAND_FAMILY("server", debug_commands)
