/* Transactions: the hook that queues commands, and the commands that open, run and drop a queue. */
#include "server/transaction.h"

#include "server/commands/handler.h"
#include "server/dispatch.h"
#include "server/events/watch.h"
#include "server/lease.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <inttypes.h>
#include <limits.h>

enum { FIRST_CAPACITY = 8 };

const Transaction *transaction_of(const Client *client) {
    return client->state[FEATURE_TRANSACTIONS];
}

static void drop_transaction(Client *client) {
    Transaction *transaction = client->state[FEATURE_TRANSACTIONS];
    if (!transaction) return;
    for (size_t i = 0; i < transaction->count; i++) memory_free(transaction->calls[i].argv);
    memory_free(transaction->calls);
    memory_free(transaction);
    client->state[FEATURE_TRANSACTIONS] = NULL;
    lease_return(FEATURE_TRANSACTIONS);
}

static void multi_command(Call *call) {
    if (transaction_of(call->client)) {
        reply_error(call, "ERR MULTI calls can not be nested");
        return;
    }
    Transaction *transaction = memory_alloc(sizeof *transaction);
    *transaction = (Transaction){.all_flags = UINT_MAX};
    call->client->state[FEATURE_TRANSACTIONS] = transaction;
    lease_take(FEATURE_TRANSACTIONS);
    reply_ok(call);
}

static void discard_command(Call *call) {
    if (!transaction_of(call->client)) {
        reply_error(call, "ERR DISCARD without MULTI");
        return;
    }
    drop_transaction(call->client);
    watch_end(call->client);
    reply_ok(call);
}

/* Made afresh for each command, since the one before may have been SELECT or HELLO. */
static Call nested_call(const Call *exec, const QueuedCall *queued) {
    Call call = dispatch_call_for(exec->client, queued->command, queued->argc, queued->argv);
    call.origin = FROM_EXEC;
    call.out = exec->out;
    call.reply_start = exec->out->len;
    return call;
}

static void exec_command(Call *call) {
    const Transaction *transaction = transaction_of(call->client);
    if (!transaction) {
        reply_error(call, "ERR EXEC without MULTI");
        return;
    }
    bool intact = watch_end(call->client);
    if (transaction->doomed) {
        reply_error(call, "EXECABORT Transaction discarded because of previous errors.");
    } else if (!intact) {
        reply_null_array(call);
    } else {
        reply_array(call, transaction->count);
        for (size_t i = 0; i < transaction->count; i++) {
            Call nested = nested_call(call, &transaction->calls[i]);
            dispatch_nested(&nested);
        }
    }
    drop_transaction(call->client);
}

static void watch_command(Call *call) {
    if (transaction_of(call->client)) {
        reply_error(call, "ERR WATCH inside MULTI is not allowed");
        return;
    }
    for (int i = 1; i < call->argc; i++) {
        if (watch_add(call, call->argv[i])) continue;
        reply_out_of_memory(call);
        return;
    }
    reply_ok(call);
}

static void unwatch_command(Call *call) {
    watch_end(call->client);
    reply_ok(call);
}

static Scope watched_scope(const Call *call) {
    return (Scope){.shards = watch_shards(call->client)};
}

static Scope exec_scope(const Call *call) {
    Scope scope = watched_scope(call);
    const Transaction *transaction = transaction_of(call->client);
    for (size_t i = 0; transaction && i < transaction->count && !scope.alone; i++) {
        Call nested = nested_call(call, &transaction->calls[i]);
        Scope needed = command_scope(&nested);
        scope.shards |= needed.shards;
        scope.alone = needed.alone;
    }
    return scope;
}

static bool is_exec(const Call *call) {
    return call->command && call->command->handler == exec_command;
}

unsigned transaction_any_flags(const Call *call) {
    const Transaction *transaction = is_exec(call) ? transaction_of(call->client) : NULL;
    return call->command->flags | (transaction ? transaction->any_flags : 0);
}

unsigned transaction_all_flags(const Call *call) {
    const Transaction *transaction = is_exec(call) ? transaction_of(call->client) : NULL;
    return call->command->flags & (transaction ? transaction->all_flags : UINT_MAX);
}

static bool runs_at_once(const Command *command) {
    if (command->categories & ACL_TRANSACTION) return command->handler != unwatch_command;
    return (command->flags & CMD_NO_AUTH) &&
           (strcmp(command->name, "quit") == 0 || strcmp(command->name, "reset") == 0);
}

static bool make_room(Transaction *transaction) {
    if (transaction->count < transaction->capacity) return true;
    size_t capacity = transaction->capacity ? transaction->capacity * 2 : FIRST_CAPACITY;
    QueuedCall *calls = memory_try_realloc(transaction->calls, capacity * sizeof *calls);
    if (!calls) return false;
    transaction->calls = calls;
    transaction->capacity = capacity;
    return true;
}

static bool enqueue(Transaction *transaction, Call *call) {
    Slice *argv = make_room(transaction) ? args_copy(call->argc, call->argv) : NULL;
    if (!argv) return reply_out_of_memory(call);
    transaction->calls[transaction->count++] = (QueuedCall){call->command, argv, call->argc};
    transaction->bytes += sizeof(QueuedCall) + memory_block_size(argv);
    transaction->any_flags |= call->command->flags;
    transaction->all_flags &= call->command->flags;
    return true;
}

static Verdict admit(Call *call) {
    Client *client = call->client;
    Transaction *transaction = client->state[FEATURE_TRANSACTIONS];
    if (!transaction || call->origin != FROM_CLIENT || runs_at_once(call->command))
        return VERDICT_RUN;
    if (call->command->flags & CMD_NO_MULTI) {
        reply_error(call, "ERR Command not allowed inside a transaction");
        return VERDICT_REFUSED;
    }
    if (!transaction->doomed && !enqueue(transaction, call)) return VERDICT_REFUSED;
    if (transaction->bytes > (size_t)call->worker->limits.query_buffer_bytes && !client->replays) {
        log_warning("Closing client id=%" PRIu64 " addr=%s: its transaction reached the query "
                    "buffer limit",
                    client->id, client->address);
        client_close(client);
    }
    reply_status(call, "QUEUED");
    return VERDICT_HANDLED;
}

/* Turns the error that was replied into the reason of an EXECABORT. */
static void explain_abort(Call *call) {
    Buffer *out = call->out;
    Slice usual_code = SLICE("ERR ");
    size_t text_at = call->reply_start + 1;
    if (out->failed || out->len < text_at + usual_code.len) return;
    if (memcmp(out->data + text_at, usual_code.data, usual_code.len) == 0) {
        out->len -= usual_code.len;
        memmove(out->data + text_at, out->data + text_at + usual_code.len, out->len - text_at);
    }
    buffer_insert(out, text_at, SLICE("EXECABORT Transaction discarded because of: "));
}

static void refused(Call *call) {
    if (call->origin != FROM_CLIENT) return;
    Transaction *transaction = call->client->state[FEATURE_TRANSACTIONS];
    if (transaction) transaction->doomed = true;
    if (!is_exec(call)) return;
    explain_abort(call);
    drop_transaction(call->client);
    watch_cancel(call->client);
}

static void tick(Worker *worker) {
    (void)worker;
    lease_lapse(FEATURE_TRANSACTIONS);
}

FEATURE(FEATURE_TRANSACTIONS, .tick = tick, .client_reset = drop_transaction, .refused = refused,
        .admit = admit)

enum {
    CONTROL = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE,
    QUICK_CONTROL = CONTROL | CMD_FAST | CMD_ALLOW_BUSY,
};

/* clang-format off */
static Command commands[] = {
    {"discard", discard_command, 1, QUICK_CONTROL, ACL_TRANSACTION,
     .since = "2.0.0", "", "Drops the queued commands and stops watching keys.",
     .scope = watched_scope},
    {"exec", exec_command, 1, CONTROL | CMD_SKIP_SLOWLOG, ACL_TRANSACTION,
     .since = "1.2.0", "", "Runs the queued commands as one, unless a watched key has changed.",
     .scope = exec_scope},
    {"multi", multi_command, 1, QUICK_CONTROL, ACL_TRANSACTION,
     .since = "1.2.0", "", "Queues the following commands until EXEC.",
     .differs = "The queued commands count against client-query-buffer-limit."},
    {"unwatch", unwatch_command, 1, QUICK_CONTROL, ACL_TRANSACTION,
     .since = "2.2.0", "", "Stops watching keys.", .scope = watched_scope},
    {"watch", watch_command, -2, QUICK_CONTROL, ACL_TRANSACTION,
     {KEYS_FROM(1, -1, 1, KEY_RO)},
     "2.2.0", "key ...", "Makes the next EXEC fail if one of the keys changes before it."},
};
/* clang-format on */

COMMAND_FAMILY("transactions", commands)
