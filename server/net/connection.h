/* Moves a client's bytes: one read and one write a turn, with buffers borrowed from the worker so
 * that an idle connection holds none.
 *
 * A client that does not read its replies is paused: its requests wait, though they are still
 * read, so one that writes a whole pipeline before reading cannot deadlock. All on the client's
 * worker. */
#pragma once

#include "server/net/client.h"

/* Where no limit is set, output is still cut here: a short request can ask for a huge reply. */
#define OUTPUT_CEILING_BYTES ((size_t)2 << 30)

/* [gate] Starts serving a socket that was counted in worker->client_count. The caller has set the
 * client's transport, if any. On failure the client is closed. */
void connection_open(Client *client);
void connection_close(Client *client);

/* Outside the gate: read a round's worth of the clients that are queued TO_READ; write all
 * TO_WRITE. */
void connections_read(Worker *worker);
void connections_write(Worker *worker);
/* [gate] Once a second: closes idle clients and takes back large buffers. */
void connections_tend(Worker *worker);
/* [gate] 0 if its bytes are only waiting for a worker that was busy. */
int64_t connection_silence_ms(const Client *client);

/* Has it read in the next turn, for bytes that its transport holds and its socket cannot announce.
 */
void connection_read_again(Client *client);
/* Readies `output` for replies and queues the client TO_WRITE. */
void connection_prepare_output(Client *client);

static inline size_t connection_unsent(const Client *client) {
    return client->output.len - client->output_sent;
}

static inline size_t connection_unread(const Client *client) {
    return client->input.len - client->input_used;
}

/* Running on is allowed while it frees more input than the output has taken. */
static inline bool connection_is_paused(const Client *client) {
    size_t unsent = connection_unsent(client);
    return unsent > client->output_allowance && unsent > connection_unread(client);
}
