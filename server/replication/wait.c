/* Each worker keeps its own waiting clients, and looks them over when its bell is rung: by an
 * acknowledgement, or by a waiter's timer. */
#include "server/replication/wait.h"

#include "server/clients/pause.h"
#include "server/commands/handler.h"
#include "server/events/blocking.h"
#include "server/net/connection.h"
#include "server/replication/bell.h"
#include "server/replication/followers.h"
#include "server/replication/primary.h"
#include "store/memory.h"

typedef struct Waiter {
    Client *client;
    uint64_t position;
    int64_t replicas;
    struct event *timer; /* NULL if it waits for ever */
    bool is_late, is_abandoned;
    TAILQ_ENTRY(Waiter) link;
} Waiter;

static struct Room {
    Bell bell;
    TAILQ_HEAD(, Waiter) waiters;
    atomic_uint count;
    uint64_t asked_at; /* the end of the backlog after this worker's last request for acks */
} rooms[WORKERS_MAX];

static void remove_waiter(Client *client) {
    Waiter *waiter = client->state[FEATURE_WAIT];
    if (!waiter) return;
    struct Room *room = &rooms[client->worker->index];
    TAILQ_REMOVE(&room->waiters, waiter, link);
    room->count--;
    if (waiter->timer) event_free(waiter->timer);
    memory_free(waiter);
    client->state[FEATURE_WAIT] = NULL;
}

static void answer_if_due(Waiter *waiter) {
    Client *client = waiter->client;
    int64_t reached = (int64_t)followers_count_at(waiter->position);
    if (reached < waiter->replicas && !waiter->is_late && !waiter->is_abandoned) return;
    connection_prepare_output(client);
    if (waiter->is_abandoned) {
        resp_line(&client->output, '-', SLICE(ROLE_CHANGE_ERROR));
        client_close_after_reply(client);
    } else if (!client->muted) {
        resp_header(&client->output, ':', reached);
    }
    remove_waiter(client);
    client_resume(client);
}

static void look_over(Worker *worker, Mail *mail) {
    bell_answer(worker, mail);
    for (Waiter *waiter = TAILQ_FIRST(&rooms[worker->index].waiters), *next; waiter;
         waiter = next) {
        next = TAILQ_NEXT(waiter, link);
        answer_if_due(waiter);
    }
}

void wait_recheck(void) {
    for (unsigned i = 0; i < server.worker_count; i++)
        if (rooms[i].count) bell_ring(&rooms[i].bell, server.workers[i]);
}

void wait_abandon_all(void) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        Waiter *waiter;
        TAILQ_FOREACH (waiter, &rooms[i].waiters, link) waiter->is_abandoned = true;
    }
    wait_recheck();
}

static void on_timeout(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    Waiter *waiter = context;
    Worker *worker = waiter->client->worker;
    waiter->is_late = true;
    bell_ring(&rooms[worker->index].bell, worker);
}

static bool set_timer(Waiter *waiter, int64_t timeout_ms) {
    int64_t seconds = timeout_ms / 1000 < INT32_MAX ? timeout_ms / 1000 : INT32_MAX;
    waiter->timer = evtimer_new(waiter->client->worker->base, on_timeout, waiter);
    return waiter->timer &&
           evtimer_add(waiter->timer, (&(struct timeval){seconds, timeout_ms % 1000 * 1000})) == 0;
}

static void begin_waiting(Call *call, Waiter wanted, int64_t timeout_ms) {
    struct Room *room = &rooms[call->worker->index];
    Waiter *waiter = memory_alloc(sizeof *waiter);
    *waiter = wanted;
    call->client->state[FEATURE_WAIT] = waiter;
    TAILQ_INSERT_TAIL(&room->waiters, waiter, link);
    room->count++;
    if (timeout_ms && !set_timer(waiter, timeout_ms)) {
        remove_waiter(call->client);
        reply_out_of_memory(call);
        return;
    }
    client_suspend(call->client);
    if (room->asked_at != backlog_end() && !pause_holds_writes()) {
        primary_request_acknowledgements();
        room->asked_at = backlog_end();
    }
    bell_ring(&room->bell, call->worker); /* for an acknowledgement that came meanwhile */
}

static void wait_command(Call *call) {
    if (server_is_replica()) {
        reply_error(call, "ERR WAIT cannot be used with replica instances. Please also note that "
                          "since Redis 4.0 if a replica is configured to be writable (which is not "
                          "the default) writes to replicas are just local and are not propagated.");
        return;
    }
    Waiter waiter = {call->client, backlog_end_of_writes()};
    int64_t timeout_ms;
    if (!arg_integer(call, call->argv[1], &waiter.replicas) ||
        !blocking_arg_milliseconds(call, call->argv[2], &timeout_ms))
        return;
    int64_t reached = (int64_t)followers_count_at(waiter.position);
    if (reached >= waiter.replicas || call->origin != FROM_CLIENT || call->client->replays)
        reply_integer(call, reached);
    else
        begin_waiting(call, waiter, timeout_ms);
}

static bool start(void) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        rooms[i].bell.mail.deliver = look_over;
        TAILQ_INIT(&rooms[i].waiters);
    }
    return true;
}

FEATURE(FEATURE_WAIT, .start = start, .client_closed = remove_waiter)

/* clang-format off */
static Command commands[] = {
    {"wait", wait_command, 3, CMD_NOSCRIPT, ACL_CONNECTION,
     .since = "3.0.0", "numreplicas:int timeout:int",
     "Waits until replicas have the writes so far, and returns how many do.",
     .differs = "Waits for every client's earlier writes. CLIENT UNBLOCK does not end it, and it "
                "is not counted in blocked_clients.",
     .tips = "request_policy:all_shards response_policy:agg_min"},
};
/* clang-format on */

COMMAND_FAMILY("generic", commands)
