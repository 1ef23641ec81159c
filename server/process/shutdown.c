#include "server/process/shutdown.h"

#include "protocol/resp.h"
#include "server/clients/pause.h"
#include "server/dispatch.h"
#include "server/net/connection.h"
#include "server/process/log.h"
#include "server/replication/followers.h"
#include "server/replication/primary.h"
#include "server/stall.h"
#include "store/memory.h"

/* It becomes the mail that tells the client of a failure. */
typedef struct Caller {
    Mail mail;
    Client *client;
    struct Caller *next;
} Caller;

static struct Pending {
    int64_t deadline_ms;
    unsigned flags;
    Caller *callers;
} pending;

static void tell_of_failure(Worker *worker, Mail *mail) {
    (void)worker;
    Client *client = ((Caller *)mail)->client;
    if (!client->closed && !server.stopping) {
        connection_prepare_output(client);
        if (!client->muted) resp_line(&client->output, '-', SLICE(SHUTDOWN_ERROR));
        client_resume(client);
    }
    client_release(client);
    memory_free(mail);
}

static void add_caller(Client *client) {
    Caller *caller = memory_alloc(sizeof *caller);
    *caller = (Caller){{.deliver = tell_of_failure}, client, pending.callers};
    pending.callers = caller;
    client_hold(client);
    client_suspend(client);
}

static void stop_waiting(void) {
    for (Caller *caller = pending.callers, *next; caller; caller = next) {
        next = caller->next;
        worker_post(caller->client->worker, &caller->mail);
    }
    pending = (struct Pending){0};
    pause_end(PAUSE_FOR_SHUTDOWN);
}

static size_t lagging_replicas(void) {
    return followers_count_behind(server_is_replica() ? backlog_end() : backlog_end_of_writes());
}

bool shutdown_begin(Worker *worker, unsigned flags, Client *caller) {
    int64_t timeout_ms = replication_settings.shutdown_timeout_seconds * 1000;
    /* Nothing ticks during a stall, so a wait would not end. */
    if ((flags & SHUTDOWN_NOW) || !timeout_ms || stall_is_on() || !lagging_replicas())
        return server_shut_down(worker, flags);
    pending.flags = flags;
    if (caller) add_caller(caller);
    if (pending.deadline_ms) return true;
    log_notice("Waiting for replicas before shutting down");
    pending.deadline_ms = worker->session->now_ms + timeout_ms;
    pause_begin(PAUSE_FOR_SHUTDOWN, PAUSE_WRITES, INT64_MAX);
    if (!server_is_replica()) primary_request_acknowledgements();
    return true;
}

bool shutdown_abort(void) {
    if (!pending.deadline_ms) return false;
    log_notice("The shutdown is aborted");
    stop_waiting();
    return true;
}

static bool is_due(const Worker *worker) {
    return pending.deadline_ms && !stall_is_on() && !server.stopping &&
           (worker->session->now_ms >= pending.deadline_ms || !lagging_replicas());
}

void shutdown_advance(Worker *worker) {
    if (!is_due(worker)) return;
    bool widened = dispatch_lock(worker, (Scope){.alone = true});
    if (is_due(worker)) {
        if (lagging_replicas()) log_warning("Shutting down although a replica lacks some writes");
        if (!server_shut_down(worker, pending.flags))
            log_warning("Errors trying to shut down the server; it goes on");
        stop_waiting();
    }
    dispatch_unlock(worker, widened);
}

int64_t shutdown_deadline_ms(void) {
    return pending.deadline_ms;
}
