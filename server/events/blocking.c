/* Waiters sit on the rosters of their keys, in registries that the shard locks guard.
 *
 * A change marks the key's roster ready, and the writer serves it once it has let go of its own
 * shards, since a waiter may need others. A command that gets such a shard in between serves it
 * first, so nobody overtakes a waiter. Whoever ends a wait (a writer, the timer, CLIENT UNBLOCK, a
 * disconnect) holds all of the waiter's shards, so exactly one does. The reply goes through the
 * client's inbox, in order with its messages, and a mail has its worker resume it. */
#include "server/events/blocking.h"

#include "server/args.h"
#include "server/clients/pause.h"
#include "server/dispatch.h"
#include "server/events/registry.h"
#include "server/lease.h"
#include "server/net/connection.h"
#include "server/process/clock.h"
#include "server/reply.h"
#include "server/stall.h"
#include "server/timing.h"
#include "store/memory.h"

#include <math.h>
#include <poll.h>

typedef struct Waiter {
    Mail mail;
    Client *client; /* held */
    const Command *command;
    Slice *argv;
    int argc, db;
    ValueType type;
    const char *error_if_gone;
    bool muted;
    ShardSet shards;     /* of all the command's keys */
    struct event *timer; /* NULL without a timeout */
    int64_t deadline_ms; /* on the monotonic clock */

    /* Guarded by `shards`. */
    Member member;
    bool ended, disconnects;
    Buffer reply;
    Buffer pushes; /* caused by its own command, and so to follow the reply */
} Waiter;

typedef struct Ready {
    Roster *roster; /* pinned */
    struct Ready *next;
} Ready;

static struct Shard {
    Registry waiters;
    Ready *first_ready, *last_ready;
} shards[STORE_SHARDS];

/* The shards that have a ready roster. A bit changes under its shard's lock. */
static _Atomic ShardSet ready_shards;
/* Waiters with an error_if_gone. Without any, a key that has run empty concerns nobody. */
static atomic_size_t wary_waiters;

/* The shard of each roster that this thread made ready, a byte each, in that order. */
static _Thread_local Buffer noted;

static _Thread_local struct {
    const Call *call;
    Slice key;
    bool waits_on;
} retry;

static bool check_timeout(Call *call, long double milliseconds, int64_t *timeout_ms) {
    /* Redis says the same of a timeout that overflows. */
    if (milliseconds < 0 || milliseconds > INT64_MAX)
        return reply_error(call, "ERR timeout is negative");
    *timeout_ms = milliseconds < TIMEOUT_MS_MAX ? (int64_t)milliseconds : TIMEOUT_MS_MAX;
    return true;
}

bool blocking_arg_seconds(Call *call, Slice arg, int64_t *timeout_ms) {
    long double seconds;
    if (!number_parse_long_double(arg, &seconds))
        return reply_error(call, "ERR timeout is not a float or out of range");
    return check_timeout(call, ceill(seconds * 1000), timeout_ms);
}

bool blocking_arg_milliseconds(Call *call, Slice arg, int64_t *timeout_ms) {
    int64_t milliseconds;
    if (!number_parse_integer(arg, &milliseconds))
        return reply_error(call, "ERR timeout is not an integer or out of range");
    return check_timeout(call, milliseconds, timeout_ms);
}

/* The end of a wait. */

/* [the waiter's shards] */
static void withdraw(Waiter *waiter) {
    member_leave_all(&waiter->member);
    if (waiter->error_if_gone) wary_waiters--;
    waiter->ended = true;
}

/* [the waiter's shards] From here on it belongs to its own worker. */
static void send_home(Waiter *waiter) {
    withdraw(waiter);
    if (waiter->muted) waiter->reply.len = 0;
    buffer_append(&waiter->reply, buffer_slice(&waiter->pushes));
    if (waiter->reply.failed || waiter->pushes.failed)
        client_kill(waiter->client);
    else
        client_stash(waiter->client, buffer_slice(&waiter->reply));
    worker_post(waiter->client->worker, &waiter->mail);
}

static void free_waiter(Waiter *waiter) {
    waiter->client->state[FEATURE_BLOCKING] = NULL;
    client_release(waiter->client);
    if (waiter->timer) event_free(waiter->timer);
    buffer_free(&waiter->reply);
    buffer_free(&waiter->pushes);
    memory_free(waiter->argv);
    memory_free(waiter);
    lease_return(FEATURE_BLOCKING);
}

static void deliver(Worker *worker, Mail *mail) {
    (void)worker;
    Waiter *waiter = (Waiter *)mail;
    Client *client = waiter->client;
    if (!client->closed) {
        connection_prepare_output(client);
        client_collect_inbox(client);
        if (waiter->disconnects) client_close_after_reply(client);
        client_resume(client);
    }
    free_waiter(waiter);
}

/* The waiter's command as a call on the running thread's worker. */
static Call call_for(Waiter *waiter, Worker *worker) {
    return (Call){.command = waiter->command,
                  .argv = waiter->argv,
                  .argc = waiter->argc,
                  .db = waiter->db,
                  .client = waiter->client,
                  .worker = worker,
                  .session = worker->session,
                  .out = &waiter->reply,
                  .resp = waiter->client->resp};
}

/* [the waiter's shards] */
static void give_up(Waiter *waiter, Worker *worker, const char *error) {
    Call call = call_for(waiter, worker);
    if (error)
        reply_error_text(&call, slice_of(error));
    else
        reply_null_array(&call);
    worker->stats.commands[waiter->command->id].failed += call.failed;
    send_home(waiter);
}

static bool set_timer(Waiter *waiter, int64_t delay_ms) {
    struct timeval delay = {delay_ms / 1000, delay_ms % 1000 * 1000};
    return event_add(waiter->timer, &delay) == 0;
}

static void on_timeout(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    Waiter *waiter = context;
    /* libevent's clock is coarse, and may be a few milliseconds ahead. */
    int64_t left_ms = waiter->deadline_ms - clock_monotonic_ms();
    if (left_ms >= 0 && set_timer(waiter, left_ms + 1)) return;
    Worker *worker = waiter->client->worker;
    worker_enter(worker);
    store_lock(worker->session, waiter->shards);
    if (!waiter->ended) give_up(waiter, worker, NULL);
    store_unlock(worker->session);
    worker_leave(worker);
}

static void client_reset(Client *client) {
    Waiter *waiter = client->state[FEATURE_BLOCKING];
    if (!waiter) return;
    store_lock(client->worker->session, waiter->shards);
    bool is_in_the_mail = waiter->ended;
    if (!is_in_the_mail) withdraw(waiter);
    store_unlock(client->worker->session);
    if (!is_in_the_mail) free_waiter(waiter);
}

bool blocking_is_blocked(const Client *client) {
    const Waiter *waiter = client->state[FEATURE_BLOCKING];
    return waiter && !waiter->ended;
}

bool blocking_unblock(Client *client, const char *error) {
    if (!blocking_is_blocked(client)) return false;
    give_up(client->state[FEATURE_BLOCKING], client->worker, error);
    return true;
}

static void visit_waiters(void (*visit)(void *context, Waiter *waiter), void *context) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        Client *client;
        TAILQ_FOREACH (client, &server.workers[i]->clients, link) {
            if (blocking_is_blocked(client)) visit(context, client->state[FEATURE_BLOCKING]);
        }
    }
}

typedef struct Dismissal {
    const char *error;
    bool disconnects;
} Dismissal;

static void dismiss(void *context, Waiter *waiter) {
    const Dismissal *dismissal = context;
    waiter->disconnects = dismissal->disconnects;
    blocking_unblock(waiter->client, dismissal->error);
}

void blocking_unblock_all(const char *error, bool disconnect) {
    visit_waiters(dismiss, &(Dismissal){error, disconnect});
}

/* The start of a wait. */

static Waiter *new_waiter(Call *call, const Wait *wait) {
    Waiter *waiter = memory_alloc(sizeof *waiter);
    int argc = wait->argv ? wait->argc : call->argc;
    *waiter = (Waiter){.mail.deliver = deliver,
                       .client = call->client,
                       .command = call->command,
                       .argv = args_copy(argc, wait->argv ? wait->argv : call->argv),
                       .argc = argc,
                       .db = call->db,
                       .type = wait->type,
                       .error_if_gone = wait->error_if_gone,
                       .muted = call->client->muted,
                       .shards = command_key_scope(call).shards,
                       .reply.limit = OUTPUT_CEILING_BYTES};
    member_init(&waiter->member, waiter, call->client);
    if (waiter->error_if_gone) wary_waiters++;
    client_hold(call->client);
    call->client->state[FEATURE_BLOCKING] = waiter;
    lease_take(FEATURE_BLOCKING);
    return waiter;
}

static bool line_up(Waiter *waiter, const Call *call, const Wait *wait) {
    for (int i = 0; i < wait->key_count; i++) {
        Key key = call_key(call, wait->keys[i]);
        if (!registry_join(&shards[store_shard(key.hash)].waiters, call->db, key, &waiter->member))
            return false;
    }
    if (!wait->timeout_ms) return true;
    waiter->deadline_ms = clock_monotonic_ms() + wait->timeout_ms;
    waiter->timer = evtimer_new(call->worker->base, on_timeout, waiter);
    return waiter->timer && set_timer(waiter, wait->timeout_ms);
}

bool blocking_wait(Call *call, const Wait *wait) {
    if (blocking_is_retry(call)) {
        retry.waits_on = true;
        return true;
    }
    if (call->origin != FROM_CLIENT || call->client->replays || call->client->fd < 0) return false;
    Waiter *waiter = new_waiter(call, wait);
    if (waiter->argv && line_up(waiter, call, wait)) {
        client_suspend(call->client);
    } else {
        withdraw(waiter);
        free_waiter(waiter);
        reply_out_of_memory(call);
    }
    return true;
}

bool blocking_is_retry(const Call *call) {
    return retry.call == call;
}

bool blocking_skips(const Call *call, Slice key) {
    return blocking_is_retry(call) && !slice_equal(key, retry.key);
}

void blocking_push(Client *client, Slice bytes) {
    if (retry.call && retry.call->client == client)
        buffer_append(&((Waiter *)client->state[FEATURE_BLOCKING])->pushes, bytes);
    else
        client_send(client, bytes);
}

/* Serving. */

/* Asks the kernel, because the client's own worker may not have looked yet. The descriptor stays
 * open until client_reset has had the waiter's shards. */
static bool has_hung_up(const Client *client) {
    struct pollfd socket = {client->fd, POLLRDHUP, 0};
    return client->closed || client->killed || poll(&socket, 1, 0) > 0;
}

/* [the waiter's shards] */
static void run_again(Waiter *waiter, Worker *worker, Key key) {
    if (has_hung_up(waiter->client)) {
        waiter->disconnects = true;
        send_home(waiter);
        return;
    }
    Call call = call_for(waiter, worker);
    retry.call = &call;
    retry.key = key.name;
    retry.waits_on = false;
    int64_t started_ns = timing_settle(worker);
    dispatch_execute(&call);
    if (!retry.waits_on) timing_end_resumed(&call, started_ns);
    retry.call = NULL;
    worker->stats.commands[waiter->command->id].failed += call.failed;
    effects_commit(worker);
    if (!retry.waits_on) {
        send_home(waiter);
    } else if (waiter->pushes.len) {
        client_send(waiter->client, buffer_slice(&waiter->pushes));
        waiter->pushes.len = 0;
    }
}

/* Serves in order of arrival. Stops at a waiter that needs more than the `locked` shards, and
 * returns what it lacks. */
static ShardSet serve_roster(Worker *worker, Roster *roster, ShardSet locked) {
    Key key = roster_key(roster);
    for (Seat *seat = TAILQ_FIRST(&roster->seats), *next; seat; seat = next) {
        next = TAILQ_NEXT(seat, in_roster);
        Waiter *waiter = seat->member->owner;
        worker->session->keeps_access = true;
        const Item *item = store_read(worker->session, roster->db, key);
        if (!item && !wary_waiters) break;
        bool has_its_type = item && item->type == waiter->type;
        if (!has_its_type && !waiter->error_if_gone) continue;
        if (waiter->shards & ~locked) return waiter->shards & ~locked;
        if (has_its_type)
            run_again(waiter, worker, key);
        else
            give_up(waiter, worker, waiter->error_if_gone);
    }
    return 0;
}

static void drop_first_ready(unsigned shard) {
    Ready *ready = shards[shard].first_ready;
    shards[shard].first_ready = ready->next;
    if (!ready->next) ready_shards &= ~((ShardSet)1 << shard);
    roster_unpin(ready->roster);
    memory_free(ready);
}

/* [gate] Serves the shard's oldest ready roster, if it still has one. */
static void serve_first_ready(Worker *worker, unsigned shard) {
    for (ShardSet locked = 0, lacking = (ShardSet)1 << shard; lacking;) {
        locked |= lacking;
        dispatch_lock(worker, (Scope){.shards = locked});
        const Ready *ready = shards[shard].first_ready;
        lacking = ready ? serve_roster(worker, ready->roster, locked) : 0;
        if (ready && !lacking) drop_first_ready(shard);
        dispatch_unlock(worker, false);
    }
}

static bool may_serve(void) {
    return !stall_is_on() && !pause_holds_writes() && !server.stopping;
}

/* Serving may make further keys ready, as BLMOVE does, so the list grows while it is read. */
static void serve_noted(Worker *worker) {
    if ((!noted.len && !noted.failed) || !may_serve()) return;
    for (size_t i = 0; i < noted.len; i++) serve_first_ready(worker, (uint8_t)noted.data[i]);
    /* Without memory for a note, its roster could be in any shard. */
    for (ShardSet ready; noted.failed && (ready = ready_shards);)
        serve_first_ready(worker, (unsigned)__builtin_ctzll(ready));
    buffer_free(&noted);
}

static void serve_shards(Worker *worker, ShardSet among) {
    serve_noted(worker);
    for (ShardSet ready; (ready = ready_shards & among); serve_noted(worker))
        serve_first_ready(worker, (unsigned)__builtin_ctzll(ready));
}

/* The call has done nothing yet, so it can give its shards up for a moment. */
static void before_call(Call *call) {
    Session *session = call->session;
    ShardSet locked = session->locked, visible = session->must_lock ? locked : ALL_SHARDS;
    if (!(ready_shards & visible) || call->origin != FROM_CLIENT || !may_serve()) return;
    ExpiryMode expiry_mode = session->expiry_mode;
    session->expiry_mode = worker_expiry_mode();
    while (ready_shards & visible) {
        store_unlock(session);
        serve_shards(call->worker, visible);
        store_lock(session, locked);
    }
    session->expiry_mode = expiry_mode;
}

/* [shard] */
static void make_ready(Roster *roster) {
    if (roster->pinned) return;
    roster->pinned = true;
    unsigned index = store_shard(roster->hash);
    struct Shard *shard = &shards[index];
    Ready *ready = memory_alloc(sizeof *ready);
    *ready = (Ready){roster, NULL};
    *(shard->first_ready ? &shard->last_ready->next : &shard->first_ready) = ready;
    shard->last_ready = ready;
    ready_shards |= (ShardSet)1 << index;
    buffer_append_byte(&noted, (char)index);
}

static void key_changed(const Change *change) {
    Key key = store_key(change->key);
    Roster *roster = registry_find(&shards[store_shard(key.hash)].waiters, change->db, key);
    if (roster) make_ready(roster);
}

static void make_ready_if_affected(void *context, Roster *roster) {
    if (roster_is_affected(roster, context)) make_ready(roster);
}

static void database_changed(const DatabaseChange *change) {
    for (unsigned i = 0; i < STORE_SHARDS; i++)
        registry_visit(&shards[i].waiters, make_ready_if_affected, (void *)change);
}

/* Catches up on what a pause or a stall put off. Other workers' rosters are left to them: only
 * they know the order. */
static void tick(Worker *worker) {
    serve_noted(worker);
    lease_lapse(FEATURE_BLOCKING);
}

typedef struct Census {
    size_t blocked, timed;
} Census;

static void count_waiter(void *context, Waiter *waiter) {
    Census *census = context;
    census->blocked++;
    census->timed += waiter->timer != NULL;
}

static void info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    if (strcmp(section, "clients") != 0) return;
    Census census = {.blocked = pause_held_clients()};
    visit_waiters(count_waiter, &census);
    buffer_printf(out, "blocked_clients:%zu\r\nclients_in_timeout_table:%zu\r\n", census.blocked,
                  census.timed);
}

FEATURE(FEATURE_BLOCKING, .tick = tick, .info = info, .client_reset = client_reset,
        .database_changed = database_changed, .before_call = before_call, .unlocked = serve_noted,
        .key_changed = key_changed)
