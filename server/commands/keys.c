/* Commands on keys of any type: finding, deleting, renaming and copying them. */
#include "server/commands/handler.h"

static void del_command(Call *call) {
    size_t deleted = 0;
    for (int i = 1; i < call->argc; i++) {
        call_prefetch(call, i, 1, 1);
        Entry entry;
        call_open(call, call->argv[i], &entry);
        if (!entry.item) continue;
        call_delete(call, &entry);
        deleted++;
    }
    reply_count(call, deleted);
}

/* TOUCH too: the two differ only in CMD_KEEPS_ACCESS. */
static void exists_command(Call *call) {
    size_t found = 0;
    for (int i = 1; i < call->argc; i++) {
        call_prefetch(call, i, 1, 1);
        found += call_find(call, call->argv[i]) != NULL;
    }
    reply_count(call, found);
}

static void type_command(Call *call) {
    const Item *item = call_find(call, call->argv[1]);
    reply_status(call, item_type_name(item ? item->type : TYPE_ANY));
}

/* To subscribers, a key that is replaced whole is a new one; the store reports only absent ones. */
static void report_replacement(const Entry *entry) {
    entry->session->on_added(entry->session, entry->db, entry->key.name);
}

static bool move_value(Call *call, Entry *to, Entry *from, const char *from_event,
                       const char *to_event) {
    bool replaces = to->item;
    if (!entry_move(to, from)) return reply_out_of_memory(call);
    if (replaces) report_replacement(to);
    call_changed_in(call, from->db, from->key.name, EVENT_GENERIC, from_event);
    call_changed_in(call, to->db, to->key.name, EVENT_GENERIC, to_event);
    return true;
}

/* False after replying with an error. */
static bool rename_key(Call *call, bool replaces, bool *renamed) {
    Entry from, to;
    *renamed = false;
    call_open(call, call->argv[1], &from);
    if (!from.item) return reply_error(call, "ERR no such key");
    if (slice_equal(call->argv[1], call->argv[2])) return true;
    call_open(call, call->argv[2], &to);
    *renamed = replaces || !to.item;
    return !*renamed || move_value(call, &to, &from, "rename_from", "rename_to");
}

static void rename_command(Call *call) {
    bool renamed;
    if (rename_key(call, true, &renamed)) reply_ok(call);
}

static void renamenx_command(Call *call) {
    bool renamed;
    if (rename_key(call, false, &renamed)) reply_integer(call, renamed);
}

static bool check_distinct(Call *call, int db, Slice destination) {
    return db != call->db || !slice_equal(call->argv[1], destination) ||
           reply_error(call, "ERR source and destination objects are the same");
}

/* A name has the same shard in every database, so the key's lock covers both. */
static void move_command(Call *call) {
    int db;
    if (!arg_database(call, call->argv[2], &db) || !check_distinct(call, db, call->argv[1])) return;
    Entry from, to;
    call_open(call, call->argv[1], &from);
    if (from.item) entry_open(&to, call->session, db, from.key);
    bool moves = from.item && !to.item;
    if (!moves || move_value(call, &to, &from, "move_from", "move_to")) reply_integer(call, moves);
}

static bool read_copy_options(Call *call, int *db, bool *replaces) {
    for (int i = 3; i < call->argc; i++) {
        if (arg_is(call->argv[i], "REPLACE"))
            *replaces = true;
        else if (!arg_is(call->argv[i], "DB") || ++i == call->argc)
            return reply_syntax_error(call);
        else if (!arg_database(call, call->argv[i], db))
            return false;
    }
    return true;
}

static bool copy_value(Call *call, Entry *to, const Item *source) {
    bool replaces = to->item;
    if (!entry_copy(to, source)) return reply_out_of_memory(call);
    if (replaces) report_replacement(to);
    call_changed_in(call, to->db, to->key.name, EVENT_GENERIC, "copy_to");
    return true;
}

static void copy_command(Call *call) {
    Slice destination = call->argv[2];
    int db = call->db;
    bool replaces = false;
    if (!read_copy_options(call, &db, &replaces) || !check_distinct(call, db, destination)) return;
    const Item *source = call_find(call, call->argv[1]);
    Entry to;
    if (source) entry_open(&to, call->session, db, store_key(destination));
    bool copies = source && (replaces || !to.item);
    if (!copies || copy_value(call, &to, source)) reply_integer(call, copies);
}

#define SUMS_OVER_SHARDS "request_policy:multi_shard response_policy:agg_sum"
#define COPIES_STRINGS "A string is copied, which takes time in proportion to its length."

/* clang-format off */
static Command commands[] = {
    {"copy", copy_command, -3, CMD_WRITE | CMD_DENYOOM, ACL_KEYSPACE,
     {KEY_AT(1, KEY_RO | KEY_ACCESS), KEY_AT(2, KEY_OW | KEY_UPDATE)},
     "6.2.0", "source:key destination:key [DB destination-db:int] [REPLACE]",
     "Copies a key's value and expiry to another key."},
    {"del", del_command, -2, CMD_WRITE | CMD_BRIEF, ACL_KEYSPACE,
     {KEYS_FROM(1, -1, 1, KEY_RM | KEY_DELETE)},
     "1.0.0", "key ...", "Deletes keys.",
     "A large value is always freed in the background, as by UNLINK.", SUMS_OVER_SHARDS},
    {"exists", exists_command, -2, CMD_READONLY | CMD_FAST | CMD_KEEPS_ACCESS, ACL_KEYSPACE,
     {KEYS_FROM(1, -1, 1, KEY_RO)},
     "1.0.0", "key ...", "Counts how many of the keys exist.", .tips = SUMS_OVER_SHARDS},
    {"move", move_command, 3, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
     "1.0.0", "key db:int", "Moves a key to another database.", COPIES_STRINGS},
    {"rename", rename_command, 3, CMD_WRITE, ACL_KEYSPACE,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_OW | KEY_UPDATE)},
     "1.0.0", "key newkey", "Renames a key, replacing any key of the new name.", COPIES_STRINGS},
    {"renamenx", renamenx_command, 3, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_OW | KEY_INSERT)},
     "1.0.0", "key newkey", "Renames a key, unless the new name is taken.", COPIES_STRINGS},
    {"touch", exists_command, -2, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     {KEYS_FROM(1, -1, 1, KEY_RO)},
     "3.2.1", "key ...", "Marks keys as just used and counts those that exist.",
     .tips = SUMS_OVER_SHARDS},
    {"type", type_command, 2, CMD_READONLY | CMD_FAST | CMD_KEEPS_ACCESS, ACL_KEYSPACE,
     {KEY_AT(1, KEY_RO)},
     "1.0.0", "key", "Names the type of a key's value."},
    {"unlink", del_command, -2, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     {KEYS_FROM(1, -1, 1, KEY_RM | KEY_DELETE)},
     "4.0.0", "key ...", "Deletes keys, freeing large values in the background.",
     .tips = SUMS_OVER_SHARDS},
};
/* clang-format on */

COMMAND_FAMILY("generic", commands)
