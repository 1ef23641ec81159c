/* A client that reads a key sits on that key's roster, under the key's shard lock, until the key
 * changes. The invalidation is sent under the same lock, so it cannot overtake the reply that it
 * outdates, nor lag behind the writer's.
 *
 * Broadcasts gather the keys that one command changes and go out after it, a message per prefix.
 * Prefixes change only under all shard locks, so holding any one is enough to read them. */
#include "server/events/tracking.h"

#include "conf/groups/messaging.h"
#include "protocol/resp.h"
#include "server/events/blocking.h"
#include "server/events/pubsub.h"
#include "server/transaction.h"
#include "store/memory.h"

#include <stdlib.h>

enum {
    ANY_DATABASE = 0,
    SPARE_EVICTIONS = 1000, /* after each command, beyond as many keys as it added */
};

static Registry read_keys[STORE_SHARDS], prefixes;
static atomic_size_t key_count; /* over all of read_keys */
static _Thread_local size_t keys_added;
static Lock evicting; /* or two workers would each remove the one key too many */

typedef struct ChangedKey {
    Slice name;         /* `data` is set only once all have been gathered */
    uint64_t writer_id; /* 0 for the server, or for more than one */
} ChangedKey;

/* What this thread has yet to broadcast: ChangedKeys, and their names end to end. */
static _Thread_local struct { Buffer keys, names; } changed;

/* Messages. */

static void report_broken_redirect(Tracker *tracker, Buffer *message) {
    tracker->redirect_broken = true;
    if (tracker->client->resp == 2) return;
    resp_header(message, RESP_PUSH, 2);
    resp_bulk(message, SLICE("tracking-redir-broken"));
    resp_header(message, ':', (int64_t)tracker->options.redirect->id);
    if (!message->failed) client_send(tracker->client, buffer_slice(message));
}

/* `keys` are `count` bulk strings; none means that every key is outdated. */
static void invalidate(Tracker *tracker, const Buffer *keys, size_t count) {
    Client *redirect = tracker->options.redirect, *target = redirect ? redirect : tracker->client;
    int resp = target->resp;
    Buffer message = {0};
    /* The reply to QUIT may arrive before the connection counts as closed. */
    if (redirect && (redirect->closed || redirect->closes_after_reply)) {
        report_broken_redirect(tracker, &message);
    } else if (resp == 3 || (redirect && redirect->class == CLASS_PUBSUB)) {
        resp_aggregate(&message, resp, RESP_PUSH, resp == 3 ? 2 : 3);
        if (resp == 2) resp_bulk(&message, SLICE("message"));
        resp_bulk(&message, resp == 3 ? SLICE("invalidate") : SLICE("__redis__:invalidate"));
        if (count)
            resp_header(&message, RESP_ARRAY, (int64_t)count);
        else
            resp_null(&message, resp);
        buffer_append(&message, buffer_slice(keys));
        /* A client drops its cache when it loses the connection. */
        if (message.failed || keys->failed)
            client_kill(target);
        else
            blocking_push(target, buffer_slice(&message));
    }
    buffer_free(&message);
}

static void invalidate_everything(Tracker *tracker) {
    invalidate(tracker, &(Buffer){0}, 0);
}

/* Keys that were read. All [shard]. */

static void forget(Seat *seat) {
    if (seat->roster->count == 1) key_count--;
    registry_leave(seat);
}

/* This ends the roster. */
static void invalidate_readers(Roster *roster, const Client *writer) {
    Buffer key = {0};
    resp_bulk(&key, roster_key(roster).name);
    for (size_t left = roster->count; left > 0; left--) {
        Seat *seat = TAILQ_FIRST(&roster->seats);
        Tracker *tracker = seat->member->owner;
        if (!tracker->options.no_loop || tracker->client != writer) invalidate(tracker, &key, 1);
        forget(seat);
    }
    buffer_free(&key);
}

static void remember(void *context, int index, unsigned key_flags) {
    const Call *call = context;
    if (key_flags & KEY_NOT_KEY) return;
    Tracker *tracker = tracking_of(call->client);
    Key key = call_key(call, call->argv[index]);
    unsigned shard = store_shard(key.hash);
    size_t known = read_keys[shard].names.count;
    if (!registry_join(&read_keys[shard], ANY_DATABASE, key, &tracker->keys[shard]))
        invalidate_everything(tracker);
    if (read_keys[shard].names.count == known) return;
    key_count++;
    keys_added++;
}

static bool wants_reads_remembered(const Tracker *tracker) {
    if (tracker->options.broadcast) return false;
    if (tracker->options.opt_in) return tracker->makes_exception;
    return !tracker->makes_exception;
}

/* CLIENT CACHING covers the next command other than CLIENT, or a whole transaction. */
static void end_exception(Call *call) {
    Tracker *tracker = tracking_of(call->client);
    if (!tracker || !tracker->makes_exception || call->origin != FROM_CLIENT) return;
    const Command *parent = call->command ? call->command->parent : NULL;
    bool is_client_command = parent && strcmp(parent->name, "client") == 0;
    if (!is_client_command && !transaction_of(call->client)) tracker->makes_exception = false;
}

static void before_call(Call *call) {
    Tracker *tracker = tracking_of(call->client);
    if (!tracker || call->origin == FROM_SCRIPT) return;
    tracker->request = call;
    /* Keys that were evicted to admit the call are invalidated ahead of its reply. */
    pubsub_catch_up(call);
}

static void after_call(Call *call) {
    const Tracker *tracker = tracking_of(call->client);
    if (!tracker) return;
    /* As in Redis, a script that runs any reading command has read the keys that it declared.
     * ACL_READ covers those commands, and not EVAL_RO itself. */
    Call *reader = call->origin == FROM_SCRIPT ? tracker->request : call;
    if ((call->command->categories & ACL_READ) && wants_reads_remembered(tracker))
        command_visit_keys(reader->command, reader->argc, reader->argv, remember, reader);
    end_exception(call);
}

static void key_changed(const Change *change) {
    if (!change->touches) return;
    Key key = store_key(change->key);
    Roster *roster = registry_find(&read_keys[store_shard(key.hash)], ANY_DATABASE, key);
    if (roster) invalidate_readers(roster, change->client);
    if (!prefixes.names.count) return;
    ChangedKey entry = {{NULL, key.name.len}, change->client ? change->client->id : 0};
    buffer_append(&changed.keys, (Slice){(const char *)&entry, sizeof entry});
    buffer_append(&changed.names, key.name);
}

/* [gate] */
static void enforce_limit(Session *session) {
    size_t limit = (size_t)messaging_settings.tracked_keys_max;
    size_t budget = keys_added + SPARE_EVICTIONS;
    keys_added = 0;
    if (!limit || key_count <= limit) return;
    lock_acquire(&evicting);
    for (uint64_t shard = random_next(); budget > 0 && key_count > limit; shard++) {
        store_lock(session, (ShardSet)1 << shard % STORE_SHARDS);
        Roster *roster = registry_random(&read_keys[shard % STORE_SHARDS]);
        if (roster) invalidate_readers(roster, NULL);
        store_unlock(session);
        budget -= roster != NULL;
    }
    lock_release(&evicting);
}

/* Broadcasts. */

typedef struct Broadcast {
    ChangedKey *keys; /* sorted, each once; NULL if memory ran out while they were gathered */
    size_t count;
} Broadcast;

static int compare_keys(const void *a, const void *b) {
    return slice_compare(((const ChangedKey *)a)->name, ((const ChangedKey *)b)->name);
}

static Broadcast sort_changed_keys(void) {
    if (changed.keys.failed || changed.names.failed) return (Broadcast){0};
    ChangedKey *keys = (ChangedKey *)changed.keys.data;
    size_t count = changed.keys.len / sizeof *keys, kept = 0;
    const char *name = buffer_slice(&changed.names).data;
    for (size_t i = 0; i < count; name += keys[i++].name.len) keys[i].name.data = name;
    qsort(keys, count, sizeof *keys, compare_keys);
    for (size_t i = 0; i < count; i++) {
        if (!kept || !slice_equal(keys[kept - 1].name, keys[i].name))
            keys[kept++] = keys[i];
        else if (keys[kept - 1].writer_id != keys[i].writer_id)
            keys[kept - 1].writer_id = 0;
    }
    return (Broadcast){keys, kept};
}

static void broadcast_to(Tracker *tracker, const ChangedKey *first, const ChangedKey *end) {
    Buffer keys = {0};
    size_t count = 0;
    for (const ChangedKey *key = first; key < end; key++) {
        if (tracker->options.no_loop && key->writer_id == tracker->client->id) continue;
        resp_bulk(&keys, key->name);
        count++;
    }
    if (count) invalidate(tracker, &keys, count);
    buffer_free(&keys);
}

static void broadcast_for_prefix(void *context, Roster *roster) {
    const Broadcast *broadcast = context;
    const Seat *seat;
    if (!broadcast->keys) {
        TAILQ_FOREACH (seat, &roster->seats, in_roster) invalidate_everything(seat->member->owner);
        return;
    }
    Slice prefix = roster_key(roster).name;
    const ChangedKey *first = broadcast->keys, *limit = first + broadcast->count;
    while (first < limit && !tracking_has_prefix(first->name, prefix)) first++;
    const ChangedKey *end = first;
    while (end < limit && tracking_has_prefix(end->name, prefix)) end++;
    if (first == end) return;
    TAILQ_FOREACH (seat, &roster->seats, in_roster) broadcast_to(seat->member->owner, first, end);
}

static void broadcast_changes(Worker *worker) {
    if (!changed.keys.len && !changed.keys.failed) return;
    Broadcast broadcast = sort_changed_keys();
    store_lock(worker->session, (ShardSet)1 << worker->index % STORE_SHARDS);
    registry_visit(&prefixes, broadcast_for_prefix, &broadcast);
    store_unlock(worker->session);
    buffer_free(&changed.keys);
    buffer_free(&changed.names);
}

static void unlocked(Worker *worker) {
    broadcast_changes(worker);
    enforce_limit(worker->session);
}

/* Trackers. */

int64_t tracking_redirect_id(const Client *client) {
    const Tracker *tracker = tracking_of(client);
    if (!tracker) return -1;
    return tracker->options.redirect ? (int64_t)tracker->options.redirect->id : 0;
}

void tracking_start(Client *client, TrackingOptions options) {
    Tracker *tracker = tracking_of(client);
    if (!tracker) {
        tracker = client->state[FEATURE_TRACKING] = memory_zalloc(sizeof *tracker);
        tracker->client = client;
        member_init(&tracker->prefixes, tracker, client);
        for (unsigned i = 0; i < STORE_SHARDS; i++) member_init(&tracker->keys[i], tracker, client);
        feature_hold(FEATURE_TRACKING);
    }
    if (options.redirect) client_hold(options.redirect);
    if (tracker->options.redirect) client_release(tracker->options.redirect);
    tracker->options = options;
    tracker->makes_exception &= options.opt_in || options.opt_out;
    tracker->redirect_broken = false;
}

bool tracking_add_prefix(Client *client, Slice prefix) {
    Member *member = &tracking_of(client)->prefixes;
    return registry_join(&prefixes, ANY_DATABASE, store_key(prefix), member) != NULL;
}

static void forget_keys(Tracker *tracker, Session *session) {
    for (unsigned shard = 0; shard < STORE_SHARDS; shard++) {
        Member *member = &tracker->keys[shard];
        store_lock(session, (ShardSet)1 << shard);
        while (member->count) forget(TAILQ_FIRST(&member->seats));
        store_unlock(session);
    }
}

void tracking_stop(Client *client) {
    Tracker *tracker = tracking_of(client);
    if (!tracker) return;
    Session *session = client->worker->session;
    forget_keys(tracker, session);
    store_lock(session, tracker->prefixes.count ? ALL_SHARDS : 0);
    member_leave_all(&tracker->prefixes);
    store_unlock(session);
    if (tracker->options.redirect) client_release(tracker->options.redirect);
    memory_free(tracker);
    client->state[FEATURE_TRACKING] = NULL;
    feature_release(FEATURE_TRACKING);
}

static void database_changed(const DatabaseChange *change) {
    if (change->kind != DATABASE_FLUSH || !features[FEATURE_TRACKING].holders) return;
    for (unsigned i = 0; i < server.worker_count; i++) {
        Client *client;
        TAILQ_FOREACH (client, &server.workers[i]->clients, link) {
            if (!tracking_of(client)) continue;
            invalidate_everything(tracking_of(client));
            forget_keys(tracking_of(client), change->worker->session);
        }
    }
}

static void info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    if (strcmp(section, "clients") == 0)
        buffer_printf(out, "tracking_clients:%u\r\n", features[FEATURE_TRACKING].holders);
    if (strcmp(section, "stats") != 0) return;
    size_t items = 0;
    for (unsigned i = 0; i < STORE_SHARDS; i++) items += read_keys[i].seat_count;
    buffer_printf(out,
                  "tracking_total_keys:%zu\r\ntracking_total_items:%zu\r\n"
                  "tracking_total_prefixes:%zu\r\n",
                  (size_t)key_count, items, prefixes.names.count);
}

/* The tick drops what was gathered just as the last tracker left. */
FEATURE(FEATURE_TRACKING, .tick = broadcast_changes, .info = info, .client_reset = tracking_stop,
        .refused = end_exception, .database_changed = database_changed, .before_call = before_call,
        .after_call = after_call, .unlocked = unlocked, .key_changed = key_changed)
