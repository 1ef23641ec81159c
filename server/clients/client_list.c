#include "server/clients/client_list.h"

#include "server/acl/acl.h"
#include "server/clients/client_traits.h"
#include "server/clients/pause.h"
#include "server/events/blocking.h"
#include "server/events/pubsub.h"
#include "server/events/tracking.h"
#include "server/events/watch.h"
#include "server/net/connection.h"
#include "server/transaction.h"

#include <inttypes.h>

Client *client_list_next(const Client *after) {
    Client *next = after ? TAILQ_NEXT(after, link) : NULL;
    for (unsigned i = after ? after->worker->index + 1 : 0; !next && i < server.worker_count; i++)
        next = TAILQ_FIRST(&server.workers[i]->clients);
    return next;
}

static void describe_flags(const Client *client, Buffer *out) {
    const ClientTraits *traits = client_traits(client);
    const Tracker *tracker = tracking_of(client);
    const struct {
        char letter;
        bool applies;
    } flags[] = {
        {'O', traits->is_monitor},
        {'S', client->class == CLASS_REPLICA && !traits->is_monitor},
        {'M', client->replays},
        {'P', client->class == CLASS_PUBSUB},
        {'x', transaction_of(client) != NULL},
        {'b', blocking_is_blocked(client) || pause_holds_client(client)},
        {'t', tracker != NULL},
        {'R', tracker && tracker->redirect_broken},
        {'B', tracker && tracker->options.broadcast},
        {'d', watch_is_broken(client)},
        {'c', client->closes_after_reply},
        {'U', client->on_unix_socket},
        {'e', traits->is_exempt_from_eviction},
    };
    size_t start = out->len;
    for (size_t i = 0; i < sizeof flags / sizeof flags[0]; i++)
        if (flags[i].applies) buffer_append_byte(out, flags[i].letter);
    if (out->len == start) buffer_append_byte(out, 'N');
}

/* Arguments are parsed in place and replies share one buffer, so some of Redis's fields are 0. */
static void describe_memory(const Client *client, Buffer *out) {
    const Transaction *transaction = transaction_of(client);
    uint64_t queued = transaction ? transaction->bytes : 0;
    /* Sizes are published after a turn; while a request runs, its input stands still. */
    uint64_t unread =
        client->executing ? connection_unread(client) : counter_get(&client->input_bytes);
    uint64_t unsent = counter_get(&client->output_bytes);
    uint64_t total =
        sizeof *client + counter_get(&client->buffer_bytes) + queued + client->state_bytes;
    buffer_printf(out,
                  " qbuf=%" PRIu64 " qbuf-free=0 argv-mem=0 multi-mem=%" PRIu64
                  " rbs=0 rbp=0 obl=0 oll=%d omem=%" PRIu64 " tot-mem=%" PRIu64 " events=%s",
                  unread, queued, unsent > 0, unsent, total, unsent ? "rw" : "r");
}

static const char *or_empty(const char *text) {
    return text ? text : "";
}

static int64_t seconds_since(int64_t then_ms, int64_t now_ms) {
    return now_ms > then_ms ? (now_ms - then_ms) / 1000 : 0;
}

void client_list_describe(const Client *client, int64_t now_ms, Buffer *out) {
    const Transaction *transaction = transaction_of(client);
    const ClientTraits *traits = client_traits(client);
    buffer_printf(
        out,
        "id=%" PRIu64 " addr=%s laddr=%s fd=%d name=%s age=%" PRId64 " idle=%" PRId64 " flags=",
        client->id, client->address, client->local_address, client->fd, or_empty(client->name),
        seconds_since(client->created_ms, now_ms), seconds_since(client->active_ms, now_ms));
    describe_flags(client, out);
    buffer_printf(out, " db=%d sub=%zu psub=%zu ssub=%zu multi=%" PRId64, client->db,
                  pubsub_count(client, SUBSCRIPTION_CHANNEL),
                  pubsub_count(client, SUBSCRIPTION_PATTERN),
                  pubsub_count(client, SUBSCRIPTION_SHARD_CHANNEL),
                  transaction ? (int64_t)transaction->count : -1);
    describe_memory(client, out);
    buffer_printf(out, " cmd=%s user=%s redir=%" PRId64 " resp=%d lib-name=%s lib-ver=%s",
                  client->last_command ? client->last_command->name : "NULL", acl_user_name(client),
                  tracking_redirect_id(client), (int)client->resp, or_empty(traits->library_name),
                  or_empty(traits->library_version));
}

void client_list_dismiss(Client *client, Client *caller) {
    if (client == caller)
        client_close_after_reply(client);
    else
        client_kill(client);
}
