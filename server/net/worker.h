/* A worker is a thread with an event loop and its own clients.
 *
 * libevent only says which sockets are ready. Each turn of the loop then reads them all, executes
 * their requests in batches inside the store's gate, and writes the replies. Other threads reach
 * a worker through its mailbox. */
#pragma once

#include "conf/groups/network.h"
#include "protocol/request.h"
#include "server/changes.h"
#include "server/command.h"
#include "server/feature.h"
#include "server/net/buffer_pool.h"

#include <event2/event.h>
#include <pthread.h>
#include <sys/queue.h>

/* Written by one thread, read by any. */
typedef _Atomic uint64_t Counter;

static inline uint64_t counter_get(const Counter *counter) {
    return atomic_load_explicit(counter, memory_order_relaxed);
}

static inline void counter_set(Counter *counter, uint64_t value) {
    atomic_store_explicit(counter, value, memory_order_relaxed);
}

static inline void counter_add(Counter *counter, uint64_t amount) {
    counter_set(counter, counter_get(counter) + amount);
}

typedef struct CommandStats {
    uint64_t calls, ns, refused, failed;
} CommandStats;

/* Plain fields change inside the gate, so whoever is alone may read and reset them. */
typedef struct WorkerStats {
    uint64_t key_hits, key_misses, expired_keys, evicted_keys;
    uint64_t connections, refused_connections;
    Counter bytes_in, bytes_out, reads, writes;
    CommandStats commands[COMMANDS_MAX];
} WorkerStats;

/* Brief calls since the last clock reading; see timing.h. */
enum { UNTIMED_RUNS_MAX = 32 };

typedef struct UntimedRun {
    const Command *command;
    unsigned calls;
} UntimedRun;

typedef struct Untimed {
    int64_t since_ns;
    unsigned count;
    UntimedRun runs[UNTIMED_RUNS_MAX];
} Untimed;

/* Embed it first in a larger struct. `deliver` runs on the receiving worker, inside the gate, in
 * the order of posting, and owns the mail. */
typedef struct Mail {
    struct Mail *next;
    void (*deliver)(Worker *worker, struct Mail *mail);
} Mail;

/* What a client is waiting for its worker to do. */
typedef enum Queue { TO_READ, TO_RUN, TO_WRITE, TO_CLOSE, QUEUES } Queue;

typedef struct ClientQueue {
    Client *first, *last;
    size_t length;
} ClientQueue;

enum { TICKS_PER_SECOND = 10 };

struct Worker {
    unsigned index;
    struct event_base *base; /* for this thread only; callbacks run outside the gate */
    Session *session;
    TAILQ_HEAD(, Client) clients; /* changes inside the gate */
    ClientQueue queues[QUEUES];
    ClientLimits limits; /* a copy of the settings, for use outside the gate */
    BufferPool buffers;
    Arguments arguments; /* kept between batches */

    Effects effects;
    Counter changes; /* ever made to the keyspace by this worker */
    uint32_t sample_countdown;
    Untimed untimed;
    void *state[FEATURE_COUNT]; /* each feature's own */
    WorkerStats stats;

    pthread_t thread;
    struct event *tick_event, *upkeep_event, *wake_event;
    bool tick_due, upkeep_due;
    unsigned ticks;

    _Alignas(CACHE_LINE) _Atomic(Mail *) mailbox; /* newest first */
    atomic_uint client_count;                     /* those on their way included */
    atomic_bool stopped;
    int wake_fd;
};

/* NULL with errno set. */
Worker *worker_create(unsigned index);
/* Makes the calling thread the worker's. */
void worker_attach(Worker *worker);
/* Serves until stopped, then closes the worker's clients and its session. */
void worker_run(Worker *worker);
bool worker_start_thread(Worker *worker);
void worker_join(Worker *worker);
/* One turn of the loop, from outside the gate. */
void worker_turn(Worker *worker, bool may_sleep);

/* From any thread. */
void worker_post(Worker *worker, Mail *mail);
void worker_stop(Worker *worker);

/* The store's gate, with the worker's bookkeeping. */
void worker_enter(Worker *worker);
void worker_enter_alone(Worker *worker);
void worker_leave(Worker *worker);

/* [gate] */
static inline ExpiryMode worker_expiry_mode(void) {
    return server.expiry_holds ? EXPIRY_HIDE : EXPIRY_REMOVE;
}
