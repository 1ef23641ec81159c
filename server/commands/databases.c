/* Commands on whole databases: counting, listing, flushing and swapping them. */
#include "conf/groups/keyspace.h"
#include "server/commands/handler.h"
#include "server/commands/scan.h"
#include "server/glob.h"
#include "server/persist/saving.h"

static void dbsize_command(Call *call) {
    reply_count(call, store_database_stats(call->session, call->db).keys);
}

typedef struct KeyListing {
    Call *call;
    bool takes_all; /* "*" alone, which lists the empty name too */
    size_t count;
} KeyListing;

static void list_if_matching(void *context, Item *item) {
    KeyListing *listing = context;
    if (!listing->takes_all && !glob_match(listing->call->argv[1], item_key(item))) return;
    reply_bulk(listing->call, item_key(item));
    listing->count++;
}

static void keys_command(Call *call) {
    if (!glob_admits(call, call->argv[1], false)) return;
    KeyListing listing = {call, .takes_all = slice_equal(call->argv[1], SLICE("*"))};
    size_t mark = reply_mark(call);
    store_scan(call->session, call->db, 0, SIZE_MAX, list_if_matching, &listing);
    reply_close(call, mark, RESP_ARRAY, listing.count);
}

static void scan_if_of_type(void *context, Item *item) {
    Scan *scan = context;
    if (!scan->type_name.data || arg_is(scan->type_name, item_type_name(item->type)))
        scan_add(scan, item_key(item));
}

static void scan_command(Call *call) {
    Scan scan;
    if (!scan_begin_database(&scan, call)) return;
    uint64_t next_cursor =
        store_scan(call->session, call->db, scan.cursor, scan.count, scan_if_of_type, &scan);
    scan_finish(&scan, next_cursor);
}

static void reply_key(void *call, Item *item) {
    reply_bulk(call, item_key(item));
}

static void randomkey_command(Call *call) {
    if (!store_random(call->session, call->db, reply_key, call)) reply_null(call);
}

static void flush(Call *call, int db) {
    bool lazily = call->argc == 2 && arg_is(call->argv[1], "ASYNC");
    if (call->argc > 2 || (call->argc == 2 && !lazily && !arg_is(call->argv[1], "SYNC"))) {
        reply_syntax_error(call);
        return;
    }
    changes_flush(call->worker, db, call->argc == 2 ? lazily : keyspace_settings.flushes_lazily);
    if (db == ALL_DATABASES) saving_follow_flush(call->worker);
    call->changed = true;
    reply_ok(call);
}

static void flushdb_command(Call *call) {
    flush(call, call->db);
}

static void flushall_command(Call *call) {
    flush(call, ALL_DATABASES);
}

static void swapdb_command(Call *call) {
    int64_t number;
    int first, second;
    if (!arg_integer_in(call, call->argv[1], INT32_MIN, INT32_MAX, "invalid first DB index",
                        &number) ||
        !arg_integer_in(call, call->argv[2], INT32_MIN, INT32_MAX, "invalid second DB index",
                        &number) ||
        !arg_database(call, call->argv[1], &first) || !arg_database(call, call->argv[2], &second))
        return;
    changes_swap(call->worker, first, second);
    call->changed = true;
    reply_ok(call);
}

static Scope every_shard(const Call *call) {
    (void)call;
    return (Scope){.shards = ALL_SHARDS};
}

/* On its own the store locks a shard at a time, which it cannot do amid a transaction's locks. */
static Scope shard_by_shard(const Call *call) {
    return (Scope){.shards = call->origin == FROM_CLIENT ? 0 : ALL_SHARDS};
}

/* clang-format off */
static Command commands[] = {
    {"dbsize", dbsize_command, 1, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .since = "1.0.0", "", "Counts the keys of the database.",
     .tips = "request_policy:all_shards response_policy:agg_sum", .scope = every_shard},
    {"flushall", flushall_command, -1, CMD_WRITE | CMD_ALONE, ACL_KEYSPACE | ACL_DANGEROUS,
     .since = "1.0.0", "[ASYNC|SYNC]", "Deletes the keys of every database.",
     .tips = "request_policy:all_shards response_policy:all_succeeded"},
    {"flushdb", flushdb_command, -1, CMD_WRITE | CMD_ALONE, ACL_KEYSPACE | ACL_DANGEROUS,
     .since = "1.0.0", "[ASYNC|SYNC]", "Deletes the keys of the database.",
     .tips = "request_policy:all_shards response_policy:all_succeeded"},
    {"swapdb", swapdb_command, 3, CMD_WRITE | CMD_FAST | CMD_ALONE, ACL_KEYSPACE | ACL_DANGEROUS,
     .since = "4.0.0", "index1:int index2:int", "Exchanges the contents of two databases."},
};

static Command key_commands[] = {
    {"keys", keys_command, 2, CMD_READONLY, ACL_KEYSPACE | ACL_DANGEROUS,
     .since = "1.0.0", "pattern:pattern", "Lists every key that matches a pattern.",
     .tips = "request_policy:all_shards nondeterministic_output_order", .scope = every_shard},
    {"randomkey", randomkey_command, 1, CMD_READONLY, ACL_KEYSPACE,
     .since = "1.0.0", "", "Returns a key chosen at random.",
     .tips = "request_policy:all_shards nondeterministic_output", .scope = shard_by_shard},
    {"scan", scan_command, -2, CMD_READONLY, ACL_KEYSPACE,
     .since = "2.8.0", "cursor:int [MATCH pattern:pattern] [COUNT count:int] [TYPE type]",
     "Lists the keys a page at a time.",
     .tips = "nondeterministic_output request_policy:special", .scope = shard_by_shard},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
COMMAND_FAMILY("generic", key_commands)
