/* A client: one connection, or an internal stand-in for one.
 *
 * It belongs to one worker, and only that thread calls these functions, except where they say
 * "any thread". Its descriptive fields change only inside the gate, so whoever is alone may read
 * them for any client. Another thread keeps a pointer either under a hold, or in a registry that
 * the feature's client_closed hook takes it out of. */
#pragma once

#include "server/net/worker.h"

#include <sys/types.h>

enum { ADDRESS_TEXT_MAX = 112 };

/* How bytes cross the socket when not as they are. Results are those of read(2) and write(2). */
typedef struct Transport {
    ssize_t (*read)(Client *client, void *bytes, size_t size);
    ssize_t (*write)(Client *client, const void *bytes, size_t size);
    void (*close)(Client *client);
} Transport;

struct Client {
    Worker *worker;
    int fd; /* -1 for an internal client */
    int db;
    _Atomic uint8_t resp; /* any thread may read the atomic fields */
    uint8_t queued;       /* a bit per Queue */
    bool authenticated;
    bool replays;      /* feeds a log: it is never refused and sees expired keys */
    bool muted;        /* its replies are dropped */
    uint8_t muted_for; /* if not 0, `muted` ends after so many requests */
    union {
        struct {
            bool suspended; /* runs no further request until resumed */
            bool yields;    /* runs none until the next round */
        };
        uint16_t waits; /* either, in one load */
    };
    bool executing; /* a request of its is running, further up this thread's stack */
    atomic_bool closes_after_reply;
    atomic_bool closed;
    _Atomic ClientClass class;
    const Command *last_command;
    int64_t active_ms; /* when it last sent a request, or took some of a long reply */
    int64_t share_ns;  /* spent on its timed calls in this round */
    Client *next_in[QUEUES];

    /* The connection. */
    Buffer input, output;
    size_t input_used, output_sent;
    RequestProgress progress;
    size_t output_allowance; /* unsent bytes at which its requests pause */
    bool sends_large;        /* its last read left more than a small buffer holds */
    bool has_low_water;      /* see low_water.h */
    bool paused, input_ended, awaits_writable;
    int64_t over_soft_limit_ms;
    const Transport *transport; /* NULL for a plain socket */
    struct event *read_event, *write_event;
    Counter input_bytes, output_bytes, buffer_bytes; /* for other threads to report */

    /* What other threads send it. */
    atomic_bool has_inbox;
    Lock inbox_lock;
    Buffer inbox;
    bool inbox_announced;
    Mail inbox_mail;
    atomic_int holders;
    atomic_bool killed;
    atomic_size_t state_bytes; /* of its seats in registries */

    uint64_t id;
    int64_t created_ms;
    size_t unsent_when_tended;
    char *name; /* from memory_alloc, or NULL */
    bool on_unix_socket;
    char address[ADDRESS_TEXT_MAX], local_address[ADDRESS_TEXT_MAX]; /* "host:port" or "path:0" */
    TAILQ_ENTRY(Client) link;
    void *state[FEATURE_COUNT]; /* each feature's own */
};

/* [gate] A client without a socket; its creator reads and empties `output`. */
Client *client_create_internal(Worker *worker);
/* [gate] */
void client_free_internal(Client *client);
/* [gate] A listed client for `fd`; connection_open makes it live. */
Client *client_create(Worker *worker, int fd);

/* Closes it at the end of the round, dropping unsent replies. */
void client_close(Client *client);
void client_close_after_reply(Client *client);
/* [gate] Finishes off the closed clients. */
void clients_reap(Worker *worker);

void client_suspend(Client *client);
void client_resume(Client *client);
/* Once its requests have taken a few milliseconds of a round, the other clients go first. */
void client_spend(Client *client, int64_t duration_ns);

/* Any thread. A hold keeps the struct, not the connection: check `closed` on its worker. */
void client_hold(Client *client);
void client_release(Client *client);
/* Any thread. It runs no further request. */
void client_kill(Client *client);
/* Any thread. Sends whole RESP values between replies, ahead of the reply to any request that
 * starts later. */
void client_send(Client *client, Slice bytes);
/* Any thread. Likewise, but the caller posts mail of its own that collects the inbox. */
void client_stash(Client *client, Slice bytes);
/* Moves what client_send left into the output, as happens anyway before each request. */
void client_collect_inbox(Client *client);

/* [alone] NULL if there is none. */
Client *client_with_id(uint64_t id);
/* Any thread. */
size_t clients_count(void);

static inline bool client_is_queued(const Client *client, Queue queue) {
    return client->queued >> queue & 1;
}

/* After writing to `output` outside a request, queue the client TO_WRITE. */
static inline void client_enqueue(Client *client, Queue queue) {
    if (client_is_queued(client, queue)) return;
    client->queued |= (uint8_t)(1U << queue);
    ClientQueue *line = &client->worker->queues[queue];
    client->next_in[queue] = NULL;
    *(line->length++ ? &line->last->next_in[queue] : &line->first) = client;
    line->last = client;
}

/* NULL if the queue is empty. */
static inline Client *client_dequeue(Worker *worker, Queue queue) {
    ClientQueue *line = &worker->queues[queue];
    if (!line->length) return NULL;
    Client *client = line->first;
    line->first = client->next_in[queue];
    line->length--;
    client->queued &= (uint8_t) ~(1U << queue);
    return client;
}
