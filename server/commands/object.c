/* OBJECT: how a key is stored and used. Encodings go by Redis's names, which tools expect. */
#include "server/commands/handler.h"
#include "server/net/worker.h"
#include "store/access.h"
#include "store/types/hash.h"
#include "store/types/list.h"
#include "store/types/set.h"
#include "store/types/zset.h"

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
/* clang-format on */

COMMAND_FAMILY("generic", commands)
