/* Commands on whole databases. */
#include "server/commands/handler.h"

static void dbsize_command(Call *call) {
    reply_count(call, store_database_stats(call->session, call->db).keys);
}

static void flush(Call *call, int db) {
    bool lazily = call->argc == 2 && arg_is(call->argv[1], "ASYNC");
    if (call->argc > 2 || (call->argc == 2 && !lazily && !arg_is(call->argv[1], "SYNC"))) {
        reply_syntax_error(call);
        return;
    }
    changes_flush(call->worker, db, lazily);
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
/* clang-format on */

COMMAND_FAMILY("server", commands)
