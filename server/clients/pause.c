/* A held request stays in its client's input, and the client in its worker's line. Whenever the
 * pause gets milder every line is resumed, and requests that must still wait join it again. */
#include "server/clients/pause.h"

#include "server/dispatch.h"
#include "server/script/script.h"
#include "server/transaction.h"
#include "store/memory.h"

typedef struct Held {
    Client *client;
    TAILQ_ENTRY(Held) link;
} Held;

static struct {
    PauseLevel level;
    int64_t end_ms;
} pauses[PAUSE_REASONS];

static PauseLevel strictest;
static TAILQ_HEAD(, Held) lines[WORKERS_MAX];
static atomic_size_t held_count;

static void leave_line(Client *client) {
    Held *held = client->state[FEATURE_PAUSE];
    if (!held) return;
    TAILQ_REMOVE(&lines[client->worker->index], held, link);
    client->state[FEATURE_PAUSE] = NULL;
    held_count--;
    memory_free(held);
}

static void join_line(Client *client) {
    leave_line(client);
    Held *held = memory_alloc(sizeof *held);
    held->client = client;
    TAILQ_INSERT_TAIL(&lines[client->worker->index], held, link);
    client->state[FEATURE_PAUSE] = held;
    held_count++;
}

static void resume_line(Worker *worker, Mail *mail) {
    memory_free(mail);
    for (Held *held = TAILQ_FIRST(&lines[worker->index]), *next; held; held = next) {
        next = TAILQ_NEXT(held, link);
        client_resume(held->client);
        leave_line(held->client);
    }
}

static void apply_pauses(void) {
    PauseLevel before = strictest;
    strictest = PAUSE_NONE;
    for (PauseReason reason = 0; reason < PAUSE_REASONS; reason++)
        if (pauses[reason].level > strictest) strictest = pauses[reason].level;
    feature_set_active(FEATURE_PAUSE, strictest != PAUSE_NONE);
    server.expiry_holds &= ~(unsigned)HOLD_FOR_PAUSE;
    if (strictest != PAUSE_NONE) server.expiry_holds |= HOLD_FOR_PAUSE;
    for (unsigned i = 0; strictest < before && i < server.worker_count; i++) {
        Mail *mail = memory_alloc(sizeof *mail);
        mail->deliver = resume_line;
        worker_post(server.workers[i], mail);
    }
}

void pause_begin(PauseReason reason, PauseLevel level, int64_t end_ms) {
    if (level > pauses[reason].level) pauses[reason].level = level;
    if (end_ms > pauses[reason].end_ms) pauses[reason].end_ms = end_ms;
    apply_pauses();
}

void pause_end(PauseReason reason) {
    pauses[reason].level = PAUSE_NONE;
    pauses[reason].end_ms = 0;
    apply_pauses();
}

bool pause_holds_client(const Client *client) {
    return client->state[FEATURE_PAUSE] != NULL;
}

size_t pause_held_clients(void) {
    return held_count;
}

static bool may_write(const Call *call) {
    unsigned queued_flags = transaction_any_flags(call) & ~call->command->flags;
    return (script_effective_flags(call) | queued_flags) & (CMD_WRITE | CMD_MAY_REPLICATE);
}

static Verdict admit(Call *call) {
    Client *client = call->client;
    if (call->origin != FROM_CLIENT || client->class == CLASS_REPLICA || client->fd < 0)
        return VERDICT_RUN;
    if (strictest == PAUSE_WRITES && !may_write(call)) return VERDICT_RUN;
    join_line(client);
    return VERDICT_POSTPONED;
}

static bool is_over(PauseReason reason, const Worker *worker) {
    return pauses[reason].level != PAUSE_NONE && pauses[reason].end_ms <= worker->session->now_ms;
}

static void tick(Worker *worker) {
    for (PauseReason reason = 0; worker->index == 0 && reason < PAUSE_REASONS; reason++) {
        if (!is_over(reason, worker)) continue;
        bool widened = dispatch_lock(worker, (Scope){.alone = true});
        if (is_over(reason, worker)) pause_end(reason); /* it may have been extended meanwhile */
        dispatch_unlock(worker, widened);
    }
}

static bool start(void) {
    for (unsigned i = 0; i < server.worker_count; i++) TAILQ_INIT(&lines[i]);
    return true;
}

FEATURE(FEATURE_PAUSE, .start = start, .tick = tick, .client_closed = leave_line, .admit = admit)
