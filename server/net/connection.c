#include "server/net/connection.h"

#include "server/net/address.h"
#include "server/net/low_water.h"
#include "server/net/transfer.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    READ_ROOM_MIN = 4 * 1024,
    READ_BYTES_MAX = 2 * 1024 * 1024,
    ROUND_LARGE_BYTES = 256 * 1024, /* large requests run while they are still in the cache */
    WRITE_BYTES_MAX = 4 * 1024 * 1024,
    PAUSE_AT_BYTES = 256 * 1024,
    STUCK_AFTER_US = 100 * 1000,
    UNAUTHENTICATED_BYTES_MAX = 32 * 1024, /* the longest password, and one more read */
};

static void cut(Client *client, const char *reason) {
    log_warning("Closing client id=%" PRIu64 " addr=%s: %s", client->id, client->address, reason);
    client_close(client);
}

static const OutputLimit *output_limit(const Client *client) {
    return &client->worker->limits.output[client->class];
}

void connection_prepare_output(Client *client) {
    buffer_pool_lend(&client->worker->buffers, &client->output, false);
    size_t hard_bytes = (size_t)output_limit(client)->hard_bytes;
    client->output.limit = client->output_sent + (hard_bytes ? hard_bytes : OUTPUT_CEILING_BYTES);
    client_enqueue(client, TO_WRITE);
}

static void publish_sizes(Client *client) {
    counter_set(&client->input_bytes, connection_unread(client));
    counter_set(&client->output_bytes, connection_unsent(client));
    counter_set(&client->buffer_bytes, client->input.capacity + client->output.capacity);
}

static bool would_block(ssize_t result) {
    return result == -EAGAIN || result == -EINTR;
}

/* What it has sent still runs and is answered, unless it is waiting for something. */
static void end_input(Client *client) {
    client->input_ended = true;
    if (event_del(client->read_event) != 0 || client->suspended) client_close(client);
    client_enqueue(client, TO_WRITE);
}

static bool make_input_room(Client *client) {
    Buffer *input = &client->input;
    buffer_pool_lend(&client->worker->buffers, input, client->sends_large);
    if (input->capacity - input->len > READ_ROOM_MIN) return true;
    if (client->input_used >= connection_unread(client)) {
        buffer_drop_front(input, client->input_used);
        client->input_used = 0;
    }
    if (input->capacity - input->len <= READ_ROOM_MIN)
        buffer_pool_enlarge(&client->worker->buffers, input);
    if (buffer_reserve(input, READ_ROOM_MIN)) return true;
    input->failed = false;
    return memory_note_refusal(input->capacity) && buffer_reserve(input, READ_ROOM_MIN);
}

/* The error is a courtesy that may fail, and needs no buffer. It must not overtake a reply. */
static void cut_for_lack_of_memory(Client *client) {
    Slice error = SLICE("-OOM the system has no memory for this request\r\n");
    if (!client->transport && !connection_unsent(client) && !client->suspended &&
        !client_is_queued(client, TO_RUN) && client->class == CLASS_NORMAL && !client->replays)
        (void)send(client->fd, error.data, error.len, MSG_NOSIGNAL);
    cut(client, "the system has no memory for its requests");
}

void connection_read_again(Client *client) {
    event_active(client->read_event, EV_READ, 0);
}

/* One that sends faster than its share runs is held back by its socket, not by our memory. */
static bool has_backlog(const Client *client) {
    return client_is_queued(client, TO_RUN) && connection_unread(client) > POOLED_BYTES;
}

static bool must_wait(Client *client) {
    if (client->closed || (!client->executing && !has_backlog(client))) return false;
    if (client->transport) connection_read_again(client);
    return true;
}

/* How many more bytes may wait to be run; negative once there are too many. */
static int64_t input_allowance(const Client *client) {
    int64_t limit = client->replays         ? INT64_MAX
                    : client->authenticated ? client->worker->limits.query_buffer_bytes
                                            : UNAUTHENTICATED_BYTES_MAX;
    return limit - (int64_t)connection_unread(client);
}

static bool plan_read(Client *client, Transfer *transfer) {
    if (client->closed) return false;
    if (!make_input_room(client)) {
        cut_for_lack_of_memory(client);
        return false;
    }
    Buffer *input = &client->input;
    /* Only what could not run may pass the limit, never what we merely read ahead. */
    int64_t allowance = input_allowance(client);
    size_t size = allowance <= 0               ? 1
                  : allowance < READ_BYTES_MAX ? (size_t)allowance
                                               : READ_BYTES_MAX;
    size_t room = input->capacity - input->len;
    *transfer = (Transfer){client, input->data + input->len, room < size ? room : size};
    return true;
}

static void finish_read(Client *client, ssize_t got) {
    low_water_lower(client);
    if (got <= 0) {
        if (got == 0)
            end_input(client);
        else if (would_block(got))
            client_enqueue(client, TO_WRITE); /* to give the buffer back */
        else
            client_close(client);
        return;
    }
    Worker *worker = client->worker;
    client->input.len += (size_t)got;
    client->sends_large = client->input.len >= POOLED_BYTES;
    counter_add(&worker->stats.bytes_in, (uint64_t)got);
    counter_add(&worker->stats.reads, 1);
    if (input_allowance(client) < 0)
        cut(client, "it reached the query buffer limit");
    else
        client_enqueue(client, TO_RUN);
}

/* Reading lets the sender go on. The rest of a long value is best taken at once, while its start
 * is still in the cache. */
static bool is_within_long_value(const Transfer *transfer) {
    const Buffer *input = &transfer->client->input;
    return transfer->result >= POOLED_BYTES && input->len < READ_BYTES_MAX &&
           input->data[input->len - 1] != '\n' && input_allowance(transfer->client) > 0;
}

static void finish_reads(Transfer *transfer) {
    finish_read(transfer->client, transfer->result);
    while (is_within_long_value(transfer) && plan_read(transfer->client, transfer)) {
        transfers_run(transfer, 1, RECEIVE);
        finish_read(transfer->client, transfer->result);
    }
}

void connections_read(Worker *worker) {
    Transfer transfers[TRANSFERS_MAX];
    unsigned count = 0;
    for (size_t large_bytes = 0; count < TRANSFERS_MAX && large_bytes < ROUND_LARGE_BYTES;) {
        Client *client = client_dequeue(worker, TO_READ);
        if (!client) break;
        if (must_wait(client) || !plan_read(client, &transfers[count])) continue;
        if (client->sends_large) large_bytes += transfers[count].size;
        count++;
    }
    transfers_run(transfers, count, RECEIVE);
    for (unsigned i = 0; i < count; i++) finish_reads(&transfers[i]);
}

static bool is_over_limit(Client *client) {
    const OutputLimit *limit = output_limit(client);
    int64_t unsent = (int64_t)connection_unsent(client);
    if (client->output.failed || (limit->hard_bytes && unsent >= limit->hard_bytes)) return true;
    if (!limit->soft_bytes || unsent < limit->soft_bytes) {
        client->over_soft_limit_ms = 0;
        return false;
    }
    int64_t now_ms = clock_monotonic_ms();
    if (!client->over_soft_limit_ms) client->over_soft_limit_ms = now_ms;
    return (now_ms - client->over_soft_limit_ms) / 1000 >= limit->soft_seconds &&
           now_ms > client->over_soft_limit_ms;
}

static void note_sent(Client *client, ssize_t sent) {
    Buffer *output = &client->output;
    if (sent < 0 && !would_block(sent)) client_close(client);
    if (sent <= 0) return;
    client->output_sent += (size_t)sent;
    counter_add(&client->worker->stats.bytes_out, (uint64_t)sent);
    counter_add(&client->worker->stats.writes, 1);
    if (client->output_sent >= connection_unsent(client)) {
        buffer_drop_front(output, client->output_sent);
        client->output_sent = 0;
    }
}

static void await_writable(Client *client) {
    if (client->awaits_writable) return;
    client->awaits_writable = true;
    if (event_add(client->write_event, &(struct timeval){0, STUCK_AFTER_US}) != 0)
        client_close(client);
}

static void finish_output(Client *client) {
    /* A large one stays with its client, who is likely to need it again, until connections_tend. */
    client->output.len = 0;
    if (client->output.capacity <= POOLED_BYTES)
        buffer_pool_take(&client->worker->buffers, &client->output);
    client->output_allowance = PAUSE_AT_BYTES;
    bool has_more_to_run = client_is_queued(client, TO_RUN) && !client->suspended;
    if (client->closes_after_reply || (client->input_ended && !has_more_to_run))
        client_close(client);
    else
        FOR_EACH_FEATURE (feature, client_drained) feature->hooks.client_drained(client);
}

static void finish_write(Client *client) {
    if (client->paused && !connection_is_paused(client)) {
        client->paused = false;
        client_enqueue(client, TO_RUN);
    }
    if (connection_unread(client)) {
        low_water_raise(client);
    } else {
        buffer_pool_take(&client->worker->buffers, &client->input);
        client->input_used = 0;
    }
    if (connection_unsent(client))
        await_writable(client);
    else
        finish_output(client);
    publish_sizes(client);
}

static bool plan_write(Client *client, Transfer *transfer) {
    if (client->closed || client->executing) return false;
    size_t size = connection_unsent(client);
    if (is_over_limit(client)) {
        cut(client, client->output.failed ? "it reached the output buffer limit, or memory ran out"
                                          : "it reached the output buffer limit");
    } else if (size && !client->awaits_writable) {
        *transfer = (Transfer){client, client->output.data + client->output_sent,
                               size < WRITE_BYTES_MAX ? size : WRITE_BYTES_MAX};
        return true;
    } else {
        finish_write(client);
    }
    return false;
}

void connections_write(Worker *worker) {
    for (size_t left = worker->queues[TO_WRITE].length; left > 0;) {
        Transfer transfers[TRANSFERS_MAX];
        unsigned count = 0;
        for (; left > 0 && count < TRANSFERS_MAX; left--)
            count += plan_write(client_dequeue(worker, TO_WRITE), &transfers[count]);
        transfers_run(transfers, count, SEND);
        for (unsigned i = 0; i < count; i++) {
            note_sent(transfers[i].client, transfers[i].result);
            finish_write(transfers[i].client);
        }
    }
}

static void on_readable(evutil_socket_t fd, short events, void *client) {
    (void)fd, (void)events;
    client_enqueue(client, TO_READ);
}

/* While a paused client reads nothing, it is let on by degrees until it meets its limit. Without
 * a limit it stays paused. */
static void on_writable(evutil_socket_t fd, short events, void *context) {
    (void)fd;
    Client *client = context;
    const OutputLimit *limit = output_limit(client);
    size_t most =
        (size_t)(limit->hard_bytes > limit->soft_bytes ? limit->hard_bytes : limit->soft_bytes);
    if (!(events & EV_WRITE) && client->paused && client->output_allowance < most)
        client->output_allowance =
            client->output_allowance < most / 2 ? client->output_allowance * 2 : most;
    client->awaits_writable = false;
    client_enqueue(client, TO_WRITE);
}

void connection_open(Client *client) {
    struct event_base *base = client->worker->base;
    address_describe_client(client);
    client->output_allowance = PAUSE_AT_BYTES;
    client->read_event = event_new(base, client->fd, EV_READ | EV_PERSIST, on_readable, client);
    client->write_event = event_new(base, client->fd, EV_WRITE, on_writable, client);
    if (!client->read_event || !client->write_event || event_add(client->read_event, NULL) != 0) {
        cut(client, "its socket cannot be watched");
        return;
    }
    FOR_EACH_FEATURE (feature, client_opened) feature->hooks.client_opened(client);
}

void connection_close(Client *client) {
    if (client->read_event) event_free(client->read_event);
    if (client->write_event) event_free(client->write_event);
    if (client->transport) client->transport->close(client);
    (void)close(client->fd); /* on Linux the descriptor is gone whatever close says */
    buffer_free(&client->input);
    buffer_free(&client->output);
    client->input_used = client->output_sent = 0;
}

int64_t connection_silence_ms(const Client *client) {
    bool has_spoken = client_is_queued(client, TO_READ) || client_is_queued(client, TO_RUN);
    return has_spoken ? 0 : client->worker->session->now_ms - client->active_ms;
}

/* Taking in a long reply is a sign of life too. */
static void close_if_idle(Client *client) {
    if (client->suspended || client->class != CLASS_NORMAL || client->replays) return;
    size_t unsent = connection_unsent(client);
    if (unsent != client->unsent_when_tended) client->active_ms = client->worker->session->now_ms;
    client->unsent_when_tended = unsent;
    int64_t timeout_ms = network_settings.idle_timeout_seconds * 1000;
    if (timeout_ms && connection_silence_ms(client) > timeout_ms) client_close(client);
}

void connections_tend(Worker *worker) {
    buffer_pool_tend(&worker->buffers);
    Client *client;
    TAILQ_FOREACH (client, &worker->clients, link) {
        /* A slow sender's bytes may lie below the mark, and they show that it is not idle. */
        if (client->has_low_water)
            low_water_lower(client);
        else
            close_if_idle(client);
        if (client->executing || !counter_get(&client->buffer_bytes)) continue;
        if (!client->output.len && !client->output.failed) buffer_free(&client->output);
        publish_sizes(client);
    }
}
