#include "server/net/worker.h"

#include "server/net/batch.h"
#include "server/net/connection.h"
#include "server/net/transfer.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/process/thread.h"
#include "server/stall.h"
#include "server/timing.h"
#include "store/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    UPKEEP_PAUSE_US = 1500, /* between slices of background work, which then takes a quarter */
};

static _Thread_local Worker *own_worker;

static void entered(Worker *worker) {
    worker->session->expiry_mode = worker_expiry_mode();
    worker->untimed.since_ns = clock_monotonic_ns();
}

void worker_enter(Worker *worker) {
    store_enter(worker->session);
    entered(worker);
}

void worker_enter_alone(Worker *worker) {
    store_enter_alone(worker->session);
    entered(worker);
}

void worker_leave(Worker *worker) {
    if (worker->untimed.count) timing_settle(worker);
    worker->limits = network_settings.limits;
    store_leave(worker->session);
}

static void wake(Worker *worker) {
    /* It fails only when the counter is full, and then the worker is awake already. */
    (void)eventfd_write(worker->wake_fd, 1);
}

void worker_post(Worker *worker, Mail *mail) {
    Mail *newest = atomic_load_explicit(&worker->mailbox, memory_order_relaxed);
    do mail->next = newest;
    while (!atomic_compare_exchange_weak(&worker->mailbox, &newest, mail));
    if (!newest && worker != own_worker) wake(worker);
}

void worker_stop(Worker *worker) {
    worker->stopped = true;
    wake(worker);
}

static bool has_mail(Worker *worker) {
    return worker->mailbox != NULL;
}

static void deliver_mail(Worker *worker) {
    if (!has_mail(worker)) return;
    Mail *oldest = NULL;
    for (Mail *mail = atomic_exchange(&worker->mailbox, NULL), *next; mail; mail = next) {
        next = mail->next;
        mail->next = oldest;
        oldest = mail;
    }
    for (Mail *next; oldest; oldest = next) {
        next = oldest->next;
        oldest->deliver(worker, oldest);
    }
}

static void on_wake(evutil_socket_t fd, short events, void *context) {
    (void)events, (void)context;
    eventfd_t count;
    (void)eventfd_read(fd, &count); /* an empty counter is as good as a cleared one */
}

static void raise_flag(evutil_socket_t fd, short events, void *flag) {
    (void)fd, (void)events;
    *(bool *)flag = true;
}

static void do_upkeep(Worker *worker) {
    if (!store_maintain(worker->session, worker->index, server.worker_count,
                        !server.active_expiry_off))
        return;
    /* Should the timer fail, the next tick carries on. */
    (void)event_add(worker->upkeep_event, &(struct timeval){0, UPKEEP_PAUSE_US});
}

static void do_timed_work(Worker *worker) {
    bool ticks = worker->tick_due;
    worker->tick_due = worker->upkeep_due = false;
    if (stall_is_on() || server.stopping) return;
    do_upkeep(worker);
    if (ticks) {
        if (++worker->ticks % TICKS_PER_SECOND == 0) connections_tend(worker);
        FOR_EACH_FEATURE (feature, tick) feature->hooks.tick(worker);
        memory_settle();
    }
    FOR_EACH_FEATURE (feature, unlocked) feature->hooks.unlocked(worker);
}

static void do_round(Worker *worker) {
    connections_read(worker);
    worker_enter(worker);
    if (worker->tick_due || worker->upkeep_due) do_timed_work(worker);
    deliver_mail(worker);
    clients_reap(worker);
    batch_run_clients(worker);
    deliver_mail(worker);
    worker_leave(worker);
    FOR_EACH_FEATURE (feature, before_replies) feature->hooks.before_replies(worker);
    connections_write(worker);
}

static bool has_work(Worker *worker) {
    for (Queue queue = 0; queue < QUEUES; queue++)
        if (worker->queues[queue].length) return true;
    return has_mail(worker);
}

void worker_turn(Worker *worker, bool may_sleep) {
    int flags = may_sleep && !has_work(worker) ? EVLOOP_ONCE : EVLOOP_ONCE | EVLOOP_NONBLOCK;
    if (event_base_loop(worker->base, flags) < 0) {
        log_warning("The event loop failed: %s", strerror(errno));
        abort();
    }
    do do_round(worker);
    while (worker->queues[TO_READ].length);
}

Worker *worker_create(unsigned index) {
    Worker *worker = memory_zalloc_aligned(sizeof *worker);
    worker->index = index;
    worker->sample_countdown = 1;
    worker->limits = network_settings.limits;
    TAILQ_INIT(&worker->clients);
    worker->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    worker->base = worker->wake_fd < 0 ? NULL : event_base_new();
    if (!worker->base) return NULL;
    worker->wake_event =
        event_new(worker->base, worker->wake_fd, EV_READ | EV_PERSIST, on_wake, NULL);
    worker->tick_event = event_new(worker->base, -1, EV_PERSIST, raise_flag, &worker->tick_due);
    worker->upkeep_event = evtimer_new(worker->base, raise_flag, &worker->upkeep_due);
    bool ready =
        worker->wake_event && worker->tick_event && worker->upkeep_event &&
        event_add(worker->wake_event, NULL) == 0 &&
        event_add(worker->tick_event, &(struct timeval){0, 1000000 / TICKS_PER_SECOND}) == 0;
    return ready ? worker : NULL;
}

void worker_attach(Worker *worker) {
    own_worker = worker;
    worker->session = store_open_session(server.store);
    changes_follow_session(worker);
}

void worker_run(Worker *worker) {
    while (!worker->stopped) worker_turn(worker, true);
    worker_enter(worker);
    deliver_mail(worker);
    Client *client;
    TAILQ_FOREACH (client, &worker->clients, link) client_close(client);
    clients_reap(worker);
    worker_leave(worker);
    transfers_close();
    store_close_session(worker->session);
    worker->session = NULL;
}

static void *run_thread(void *worker) {
    worker_attach(worker);
    worker_run(worker);
    return NULL;
}

bool worker_start_thread(Worker *worker) {
    return thread_start(&worker->thread, STACK_OF_WORKER, run_thread, worker) == 0;
}

void worker_join(Worker *worker) {
    pthread_join(worker->thread, NULL);
}
