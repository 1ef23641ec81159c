#include "server/net/batch.h"

#include "server/dispatch.h"
#include "server/net/connection.h"
#include "server/process/log.h"
#include "server/reply.h"

enum {
    BATCH_REQUESTS = TABLE_PREFETCH_GROUP,
    LOCKS_AHEAD = 4,
    BATCHES_PER_SHARE = 16, /* a client with more to run waits for the next round */
};

typedef struct Request {
    Client *client;
    const Command *command;
    size_t first_argument; /* an index, since the list may move while the batch grows */
    int argc;
    bool is_canonical;
    size_t length;
} Request;

typedef struct Batch {
    Worker *worker;
    Arguments arguments;
    unsigned count;
    Request requests[BATCH_REQUESTS];
    Lookup lookups[BATCH_REQUESTS]; /* of each request's argv[1], if that is a key */
} Batch;

static inline bool may_run(Client *client) {
    if (client->waits | client->closed | client->closes_after_reply | client->output.failed)
        return false;
    client->paused = connection_is_paused(client);
    return !client->paused;
}

static inline void collect_inbox(Client *client) {
    if (atomic_load_explicit(&client->has_inbox, memory_order_relaxed))
        client_collect_inbox(client);
}

static inline void run_request(Batch *batch, const Request *request, const Lookup *lookup) {
    Client *client = request->client;
    collect_inbox(client);
    if (!may_run(client)) return;
    if (request->argc == 0) {
        client->input_used += request->length;
        return;
    }
    const Slice *argv = batch->arguments.items + request->first_argument;
    Call call = dispatch_call_for(client, request->command, request->argc, argv);
    call.request = (Slice){client->input.data + client->input_used, request->length};
    call.request_is_canonical = request->is_canonical;
    if (lookup->table) call.known_key = (Key){argv[1], lookup->hash};
    client->executing = true;
    bool done = dispatch_request(&call);
    if (done)
        client->input_used += request->length;
    else
        client_suspend(client);
    client->executing = false;
    if (client->muted) {
        client->output.len = call.reply_start;
        if (done && client->muted_for && --client->muted_for == 0) client->muted = false;
    }
    collect_inbox(client);
    client_enqueue(client, TO_WRITE);
}

__attribute__((noinline)) static void run_batch(Batch *batch) {
    const Session *session = batch->worker->session;
    unsigned count = batch->count;
    table_prefetch(batch->lookups, count);
    for (unsigned i = 0; session->must_lock && i < LOCKS_AHEAD && i < count; i++)
        store_prefetch_lock(session, batch->lookups[i].hash);
    for (unsigned i = 0; i < count; i++) {
        if (session->must_lock && i + LOCKS_AHEAD < count)
            store_prefetch_lock(session, batch->lookups[i + LOCKS_AHEAD].hash);
        run_request(batch, &batch->requests[i], &batch->lookups[i]);
    }
    batch->count = 0;
    arguments_clear(&batch->arguments);
}

/* False if the batch must end with this request. That is so for one that may run alone: it can
 * replace the tables that later ones point to, or serve other clients while it stalls. */
static inline bool add_request(Batch *batch, Client *client, size_t first_argument,
                               const RequestResult *parsed) {
    const Slice *argv = batch->arguments.items + first_argument;
    int argc = (int)(batch->arguments.count - first_argument);
    const Command *command = NULL;
    if (argc) command = client->replays ? command_for_replay(argc, argv) : command_for(argc, argv);
    batch->lookups[batch->count] = dispatch_lookup_for(client, command, argc, argv);
    batch->requests[batch->count++] =
        (Request){client, command, first_argument, argc, parsed->is_canonical, parsed->length};
    if (command && (command->scope || (command->flags & CMD_ALONE))) return false;
    return batch->count < BATCH_REQUESTS && !batch->arguments.unquoted.len;
}

__attribute__((noinline)) static void refuse_input(Client *client, const char *reason) {
    Call call = dispatch_call_for(client, NULL, 0, NULL);
    reply_error(&call, "ERR Protocol error: %s", reason);
    log_message(client->replays ? LEVEL_WARNING : LEVEL_VERBOSE, "Protocol error (%s) from %s",
                reason, client->address);
    if (client->muted) client->output.len = call.reply_start;
    client->input_used = client->input.len;
    client_close_after_reply(client);
}

/* Adds the client's next requests. True if the batch must run before any more of them. */
__attribute__((flatten, noinline)) static bool gather(Batch *batch, Client *client) {
    RequestLimits limits = {client->replays ? SIZE_MAX / 2
                                            : (size_t)network_settings.limits.bulk_bytes,
                            !client->authenticated};
    for (size_t at = client->input_used; at < client->input.len;) {
        /* Progress and errors count only for the very next request: the ones before a later
         * request may change its limits, or never let it run. */
        bool is_next = at == client->input_used;
        RequestProgress fresh = {0};
        RequestResult result;
        size_t first_argument = batch->arguments.count;
        RequestStatus status =
            request_parse((Slice){client->input.data + at, client->input.len - at}, limits,
                          is_next ? &client->progress : &fresh, &batch->arguments, &result);
        if (status == REQUEST_INVALID && is_next) refuse_input(client, result.error);
        if (status != REQUEST_COMPLETE) return !is_next || batch->arguments.unquoted.len;
        if (!add_request(batch, client, first_argument, &result)) return true;
        at += result.length;
    }
    return false;
}

static void give_share(Batch *batch, Client *client) {
    if (client->closed || client->executing) return;
    client->active_ms = batch->worker->session->now_ms;
    client->share_ns = 0;
    client->yields = false;
    connection_prepare_output(client);
    if (client->closes_after_reply) client->input_used = client->input.len;
    for (unsigned batches = 0; may_run(client) && gather(batch, client); batches++) {
        run_batch(batch);
        if (batches < BATCHES_PER_SHARE) continue;
        client_enqueue(client, TO_RUN);
        break;
    }
    if (!batch->worker->session->alone) return;
    run_batch(batch); /* its tables may not outlast the gate */
    dispatch_narrow(batch->worker);
}

void batch_run_clients(Worker *worker) {
    size_t waiting = worker->queues[TO_RUN].length;
    if (!waiting) return;
    /* Taken rather than borrowed: during a stall this function runs inside itself. */
    Batch batch;
    batch.worker = worker;
    batch.count = 0;
    batch.arguments = worker->arguments;
    worker->arguments = (Arguments){0};

    for (Client *client; waiting > 0 && (client = client_dequeue(worker, TO_RUN)); waiting--)
        give_share(&batch, client);
    run_batch(&batch);

    if (worker->arguments.items) arguments_free(&worker->arguments);
    worker->arguments = batch.arguments;
}
