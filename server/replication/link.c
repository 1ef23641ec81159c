#include "server/replication/link.h"

#include "server/dispatch.h"
#include "server/net/connection.h"
#include "server/replication/backlog.h"
#include "server/reply.h"
#include "server/stall.h"
#include "server/transaction.h"

#include <stdio.h>

enum { BATCH_COMMANDS = TABLE_PREFETCH_GROUP, BATCHES_PER_ROUND = 256, KEPT_BYTES = 64 * 1024 };

typedef struct Parsed {
    const Command *command;
    size_t first_argument, length;
    int argc;
    Lookup lookup;
} Parsed;

static struct Link {
    Client *client;
    Arguments arguments;
    Buffer transaction; /* its bytes so far */
    Buffer replies;     /* thrown away */
    uint64_t acknowledged;
    bool owes_acknowledgement;
} upstream;

static char fault[LINK_FAULT_MAX];

void link_open(Client *client) {
    upstream.client = client;
    *fault = '\0';
    client->replays = client->muted = client->authenticated = true;
    client->db = backlog_db();
    client_suspend(client);
    link_acknowledge(true);
}

Client *link_client(void) {
    return upstream.client;
}

void link_forget(void) {
    arguments_free(&upstream.arguments);
    buffer_free(&upstream.transaction);
    buffer_free(&upstream.replies);
    upstream = (struct Link){0};
}

bool link_has_input(void) {
    const Client *client = upstream.client;
    return client && !client->executing && connection_unread(client);
}

void link_note_error(Call *call, Slice message) {
    if (!call->client->replays || call->client != upstream.client || *fault) return;
    Slice name = call->argc ? call->argv[0] : SLICE("");
    (void)snprintf(fault, sizeof fault, "%.*s: %.*s", QUOTED(name), QUOTED(message));
    for (char *byte = fault; *byte; byte++)
        if ((unsigned char)*byte < ' ') *byte = ' ';
}

void link_acknowledge(bool always) {
    Client *client = upstream.client;
    uint64_t position = backlog_end();
    if (client->closed || client->killed || (!always && position == upstream.acknowledged)) return;
    upstream.acknowledged = position;
    upstream.owes_acknowledgement = false;
    char text[NUMBER_TEXT_MAX];
    Slice argv[] = {SLICE("REPLCONF"), SLICE("ACK"), number_format_unsigned(text, position)};
    connection_prepare_output(client);
    resp_command(&client->output, 3, argv);
}

void link_owe_acknowledgement(const Client *client) {
    if (client == upstream.client) upstream.owes_acknowledgement = true;
}

size_t link_unapplied_bytes(void) {
    return upstream.client ? upstream.transaction.len + counter_get(&upstream.client->input_bytes)
                           : 0;
}

/* A stall is a script that is half done; the stream waits in the input until it ends. */
static bool may_apply(const Client *client) {
    return !client->closed && !client->killed && !*fault && !stall_is_on() && !server.stopping;
}

static Parsed look_up(Client *client, size_t first_argument, size_t length) {
    const Slice *argv = upstream.arguments.items + first_argument;
    Parsed parsed = {NULL, first_argument, length,
                     (int)(upstream.arguments.count - first_argument)};
    if (parsed.argc) parsed.command = command_for_replay(parsed.argc, argv);
    parsed.lookup = dispatch_lookup_for(client, parsed.command, parsed.argc, argv);
    return parsed;
}

/* Returns how many commands it found, and has their keys prefetched. */
static unsigned parse_batch(Client *client, Parsed batch[static BATCH_COMMANDS]) {
    unsigned count = 0;
    arguments_clear(&upstream.arguments);
    for (size_t at = client->input_used;
         at < client->input.len && count < BATCH_COMMANDS && !upstream.arguments.unquoted.len;) {
        RequestProgress fresh = {0};
        RequestResult result;
        size_t first_argument = upstream.arguments.count;
        RequestStatus status = request_parse(
            (Slice){client->input.data + at, client->input.len - at}, (RequestLimits){SIZE_MAX / 2},
            count ? &fresh : &client->progress, &upstream.arguments, &result);
        if (status == REQUEST_INVALID && !count)
            (void)snprintf(fault, sizeof fault, "protocol error: %s", result.error);
        if (status != REQUEST_COMPLETE) break;
        batch[count++] = look_up(client, first_argument, result.length);
        at += result.length;
    }
    Lookup lookups[BATCH_COMMANDS];
    for (unsigned i = 0; i < count; i++) lookups[i] = batch[i].lookup;
    table_prefetch(lookups, count);
    return count;
}

/* False if the link was stopped before the command could run. */
static bool execute(Client *client, const Parsed *parsed, Slice bytes) {
    const Slice *argv = upstream.arguments.items + parsed->first_argument;
    Call call = dispatch_call_for(client, parsed->command, parsed->argc, argv);
    call.request = bytes;
    call.out = &upstream.replies;
    call.reply_start = 0;
    if (parsed->lookup.table) call.known_key = (Key){argv[1], parsed->lookup.hash};
    /* Others may run while it waits to be alone, and one of them may end the link. */
    if (call.command && !call.command->has_one_key && command_accepts(call.command, call.argc) &&
        !call.session->alone && command_scope(&call).alone) {
        dispatch_lock(call.worker, (Scope){.alone = true});
        dispatch_unlock(call.worker, false);
        if (!may_apply(client)) return false;
    }
    bool done = dispatch_request(&call);
    upstream.replies.len = 0;
    if (upstream.replies.failed || upstream.replies.capacity > KEPT_BYTES)
        buffer_free(&upstream.replies);
    return done;
}

static void record(Client *client, Slice bytes) {
    Buffer *transaction = &upstream.transaction;
    if (transaction_of(client)) {
        buffer_append(transaction, bytes);
        if (transaction->failed) (void)snprintf(fault, sizeof fault, "no memory for a transaction");
        return;
    }
    if (transaction->len) backlog_append_relayed(buffer_slice(transaction), client->db);
    backlog_append_relayed(bytes, client->db);
    transaction->len = 0;
    if (transaction->capacity > KEPT_BYTES) buffer_free(transaction);
}

static bool apply_batch(Client *client) {
    Parsed batch[BATCH_COMMANDS];
    unsigned count = parse_batch(client, batch);
    for (unsigned i = 0; i < count && may_apply(client); i++) {
        Slice bytes = {client->input.data + client->input_used, batch[i].length};
        if ((batch[i].argc && !execute(client, &batch[i], bytes)) || *fault) return false;
        record(client, bytes);
        client->input_used += bytes.len;
    }
    return count > 0;
}

const char *link_apply(void) {
    Client *client = upstream.client;
    if (!may_apply(client)) return NULL;
    client->executing = true;
    for (unsigned batches = 1; may_apply(client) && apply_batch(client); batches++) {
        if (batches < BATCHES_PER_ROUND) continue;
        client_enqueue(client, TO_RUN); /* only to have another round */
        break;
    }
    client->executing = false;
    client_enqueue(client, TO_WRITE);
    if (upstream.owes_acknowledgement) link_acknowledge(true);
    return *fault ? fault : NULL;
}
