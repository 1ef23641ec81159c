/* Under `everysec` and `no`, a worker writes its own effects before it sends a round's replies.
 *
 * Under `always` it syncs everyone's, since a reply may show another worker's write. If that fails,
 * the writes cannot be undone, but nobody has heard of them yet: each reply of the round that
 * touched data is replaced by an error. Until the log has caught up, so is any later reply about
 * those keys. */
#include "server/persist/aof_replies.h"

#include "protocol/resp.h"
#include "server/args.h"
#include "server/net/connection.h"
#include "server/persist/aof_log.h"
#include "server/persist/saving.h"
#include "server/reply.h"
#include "store/memory.h"

#include <errno.h>
#include <sched.h>

#define REFUSAL "MISCONF Errors writing to the AOF file: %s"

typedef struct HeldReply {
    Client *client; /* held */
    size_t start, end;
} HeldReply;

typedef struct Round {
    uint64_t logged_to; /* the position after this worker's last effect */
    HeldReply *replies;
    size_t count, capacity;
    bool request_saw_data;
    /* Odd while a change has been announced, which may send messages, but is not in the log. */
    _Atomic uint64_t announcements;
} Round;

static Round *round_of(const Worker *worker) {
    return worker->state[FEATURE_AOF];
}

bool aof_replies_start(void) {
    for (unsigned i = 0; i < server.worker_count; i++)
        server.workers[i]->state[FEATURE_AOF] = memory_zalloc_aligned(sizeof(Round));
    return true;
}

static void forget_replies(Round *round) {
    if (!round->count) return;
    while (round->count) client_release(round->replies[--round->count].client);
    feature_release(FEATURE_AOF);
}

void aof_replies_stop(void) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        Round *round = round_of(server.workers[i]);
        forget_replies(round);
        memory_free(round->replies);
        memory_free(round);
    }
}

Verdict aof_replies_admit(Call *call) {
    int error = aof_log_error();
    if (!error || !saving_stops_call(call)) return VERDICT_RUN;
    reply_error(call, REFUSAL, strerror(error));
    return VERDICT_REFUSED;
}

/* Messages travel to replicas as effects, but are not data. */
static bool is_only_a_message(const Effects *effects) {
    Slice text = buffer_slice(&effects->commands);
    static const char publish[] = "*3\r\n$7\r\nPUBLISH", spublish[] = "*3\r\n$8\r\nSPUBLISH";
    /* The length of the name rules most commands out. */
    if (text.len < sizeof spublish || text.data[strlen("*3\r\n$")] < '7') return false;
    return arg_is((Slice){text.data, sizeof publish - 1}, publish) ||
           arg_is((Slice){text.data, sizeof spublish - 1}, spublish);
}

static void set_announcing(Round *round, bool is_announcing) {
    uint64_t count = atomic_load_explicit(&round->announcements, memory_order_relaxed);
    if (count % 2 != is_announcing) round->announcements = count + 1;
}

void aof_replies_key_changed(const Change *change) {
    if (aof_log_policy() == FSYNC_ALWAYS) set_announcing(round_of(change->worker), true);
}

void aof_replies_effects(Worker *worker, const Effects *effects) {
    if (!aof_log_is_on() || is_only_a_message(effects)) return;
    round_of(worker)->logged_to = aof_log_append(effects);
}

typedef struct KeyCheck {
    const Call *call;
    bool has_keys, is_behind;
} KeyCheck;

static void check_key(void *context, int index, unsigned key_flags) {
    (void)key_flags;
    KeyCheck *check = context;
    check->has_keys = true;
    check->is_behind = check->is_behind || aof_log_is_behind_on(check->call->argv[index]);
}

static bool may_show_unsynced(const Call *call) {
    const Command *command = call->command;
    if (!(command->flags & (CMD_READONLY | CMD_WRITE))) return false;
    if (!aof_log_error() || (command->flags & (CMD_WRITE | CMD_ALONE)) || command->scope)
        return true;
    KeyCheck check = {call};
    command_visit_keys(command, call->argc, call->argv, check_key, &check);
    return check.is_behind || !check.has_keys;
}

static void hold_reply(Round *round, const Call *call) {
    /* The round must end in aof_replies_release even if the log is switched off meanwhile. */
    if (!round->count) feature_hold(FEATURE_AOF);
    if (round->count == round->capacity) {
        round->capacity = 2 * round->capacity + 1;
        round->replies = memory_realloc(round->replies, round->capacity * sizeof(HeldReply));
    }
    client_hold(call->client);
    round->replies[round->count++] = (HeldReply){call->client, call->reply_start, call->out->len};
}

void aof_replies_after_call(Call *call) {
    if (aof_log_policy() != FSYNC_ALWAYS) return;
    Round *round = round_of(call->worker);
    round->request_saw_data = round->request_saw_data || may_show_unsynced(call);
    if (call->origin != FROM_CLIENT) return;
    const Client *client = call->client;
    if (round->request_saw_data && call->out == &client->output && client->fd >= 0 &&
        !client->muted && call->out->len > call->reply_start)
        hold_reply(round, call);
    round->request_saw_data = false;
}

/* A notification can reach this worker before the write behind it has reached the log. Once the
 * log is off, the other worker may never run the hook that ends its announcement. */
static void await_announced_changes(void) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        const Worker *other = server.workers[i];
        uint64_t seen = round_of(other)->announcements;
        while (seen % 2 && round_of(other)->announcements == seen && !other->stopped &&
               aof_log_is_on())
            sched_yield();
    }
}

static void replace_reply(HeldReply reply, Slice refusal) {
    Buffer *output = &reply.client->output;
    /* A slow script of its own knows where its reply begins, so nothing before that may move. */
    if (reply.client->executing) client_close(reply.client);
    if (reply.client->closed || output->failed) return;
    memmove(output->data + reply.start, output->data + reply.end, output->len - reply.end);
    output->len -= reply.end - reply.start;
    buffer_insert(output, reply.start, refusal);
}

static void retract_replies(Worker *worker) {
    Buffer refusal = {0};
    int error = aof_log_error();
    buffer_printf(&refusal, "-" REFUSAL "\r\n", strerror(error ? error : EIO));
    Round *round = round_of(worker);
    /* The last first, so that the others stay where they are. */
    for (size_t i = round->count; i-- > 0;) {
        replace_reply(round->replies[i], buffer_slice(&refusal));
        round->replies[i].client->output.failed |= refusal.failed;
    }
    buffer_free(&refusal);
}

/* A client that was blocked is answered outside any call of its own, so its reply is not among the
 * held ones. It is told nothing. */
static void close_unblocked_clients(Worker *worker) {
    for (Client *client = worker->queues[TO_WRITE].length ? worker->queues[TO_WRITE].first : NULL;
         client; client = client->next_in[TO_WRITE]) {
        bool was_blocking = client->last_command && (client->last_command->flags & CMD_BLOCKING);
        if (was_blocking && connection_unsent(client) &&
            client->output.data[client->output_sent] != '-')
            client_close(client);
    }
}

void aof_replies_release(Worker *worker) {
    Round *round = round_of(worker);
    set_announcing(round, false);
    if (aof_log_policy() != FSYNC_ALWAYS && !round->count) {
        aof_log_write(round->logged_to);
        return;
    }
    await_announced_changes();
    if (!aof_log_sync(aof_log_position())) {
        retract_replies(worker);
        close_unblocked_clients(worker);
    }
    forget_replies(round);
}
