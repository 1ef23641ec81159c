/* Channels are spread over stripes, each with a lock that is held while a message goes out.
 * Patterns change only under every stripe's lock, so a publisher reads them under its own. */
#include "server/events/pubsub.h"

#include "server/events/registry.h"
#include "server/glob.h"
#include "server/lease.h"
#include "server/reply.h"
#include "store/memory.h"

enum {
    STRIPES = 16,
    NO_DATABASE = 0,     /* channels belong to none */
    FRAMING_BYTES = 128, /* enough for the RESP headers of a channel and a message */
};

static struct Stripe {
    Lock lock;
    Registry channels, shard_channels;
} stripes[STRIPES];

static Registry patterns;

typedef struct Subscriber {
    Member of_kind[SUBSCRIPTION_KINDS];
} Subscriber;

static struct Stripe *stripe_of(Key name) {
    return &stripes[name.hash % STRIPES];
}

static Registry *registry_in(struct Stripe *stripe, SubscriptionKind kind) {
    if (kind == SUBSCRIPTION_PATTERN) return &patterns;
    return kind == SUBSCRIPTION_CHANNEL ? &stripe->channels : &stripe->shard_channels;
}

static Registry *lock_name(SubscriptionKind kind, Key name) {
    if (kind != SUBSCRIPTION_PATTERN)
        lock_acquire(&stripe_of(name)->lock);
    else
        for (unsigned i = 0; i < STRIPES; i++) lock_acquire(&stripes[i].lock);
    return registry_in(stripe_of(name), kind);
}

static void unlock_name(SubscriptionKind kind, Key name) {
    if (kind != SUBSCRIPTION_PATTERN)
        lock_release(&stripe_of(name)->lock);
    else
        for (unsigned i = 0; i < STRIPES; i++) lock_release(&stripes[i].lock);
}

/* Publishing. */

typedef struct Delivery {
    Slice channel, message;
    Buffer head, bytes;
    size_t body_at; /* where in `bytes` the channel and the message begin */
    size_t count;
} Delivery;

/* The words, the channel and the message as one RESP value; NULL when memory runs out. Any number
 * of patterns may match, so the body stays where it is and each head is written just before it. */
static char *frame(Delivery *delivery, size_t word_count, const Slice *words) {
    Buffer *head = &delivery->head, *bytes = &delivery->bytes;
    head->len = 0;
    resp_header(head, RESP_ARRAY, (int64_t)word_count + 2);
    for (size_t i = 0; i < word_count; i++) resp_bulk(head, words[i]);
    if (head->len > delivery->body_at) {
        delivery->body_at = head->len;
        bytes->len = 0;
        buffer_reserve(bytes,
                       head->len + FRAMING_BYTES + delivery->channel.len + delivery->message.len);
        buffer_append(bytes, buffer_slice(head));
        resp_bulk(bytes, delivery->channel);
        resp_bulk(bytes, delivery->message);
    }
    if (head->failed || bytes->failed) return NULL;
    return memcpy(bytes->data + delivery->body_at - head->len, head->data, head->len);
}

static void deliver(Delivery *delivery, const Roster *roster, size_t word_count,
                    const Slice *words) {
    char *start = frame(delivery, word_count, words);
    const Seat *seat;
    TAILQ_FOREACH (seat, &roster->seats, in_roster) {
        Client *client = seat->member->owner;
        if (!start) {
            client_kill(client); /* rather than let it miss a message unawares */
            continue;
        }
        *start = client->resp == 2 ? RESP_ARRAY : RESP_PUSH;
        client_send(client,
                    (Slice){start, delivery->bytes.len - (size_t)(start - delivery->bytes.data)});
    }
    delivery->count += roster->count;
}

static void deliver_if_matching(void *context, Roster *roster) {
    Delivery *delivery = context;
    Slice pattern = roster_key(roster).name;
    if (glob_match(pattern, delivery->channel))
        deliver(delivery, roster, 2, (Slice[]){SLICE("pmessage"), pattern});
}

size_t pubsub_publish(SubscriptionKind kind, Slice channel, Slice message) {
    Delivery delivery = {channel, message};
    Key name = store_key(channel);
    const Roster *roster = registry_find(lock_name(kind, name), NO_DATABASE, name);
    bool is_ordinary = kind == SUBSCRIPTION_CHANNEL;
    Slice type = is_ordinary ? SLICE("message") : SLICE("smessage");
    if (roster) deliver(&delivery, roster, 1, &type);
    if (is_ordinary) registry_visit(&patterns, deliver_if_matching, &delivery);
    unlock_name(kind, name);
    buffer_free(&delivery.head);
    buffer_free(&delivery.bytes);
    return delivery.count;
}

void pubsub_catch_up(Call *call) {
    if (call->origin != FROM_CLIENT || !call->client->has_inbox) return;
    client_collect_inbox(call->client);
    call->reply_start = reply_mark(call);
}

bool pubsub_is_idle(void) {
    return !(features_active >> FEATURE_PUBSUB & 1);
}

/* A client's subscriptions. */

static Subscriber *subscriber_for(Client *client) {
    if (client->state[FEATURE_PUBSUB]) return client->state[FEATURE_PUBSUB];
    Subscriber *subscriber = memory_alloc(sizeof *subscriber);
    for (int kind = 0; kind < SUBSCRIPTION_KINDS; kind++)
        member_init(&subscriber->of_kind[kind], client, client);
    if (client->class == CLASS_NORMAL) client->class = CLASS_PUBSUB;
    lease_take(FEATURE_PUBSUB);
    return client->state[FEATURE_PUBSUB] = subscriber;
}

static void retire_if_idle(Client *client) {
    for (SubscriptionKind kind = 0; kind < SUBSCRIPTION_KINDS; kind++)
        if (pubsub_count(client, kind)) return;
    memory_free(client->state[FEATURE_PUBSUB]);
    client->state[FEATURE_PUBSUB] = NULL;
    if (client->class == CLASS_PUBSUB) client->class = CLASS_NORMAL;
    lease_return(FEATURE_PUBSUB);
}

bool pubsub_subscribe(Client *client, SubscriptionKind kind, Slice name) {
    Member *member = &subscriber_for(client)->of_kind[kind];
    Key key = store_key(name);
    bool joined = registry_join(lock_name(kind, key), NO_DATABASE, key, member) != NULL;
    unlock_name(kind, key);
    retire_if_idle(client);
    return joined;
}

void pubsub_unsubscribe(Client *client, SubscriptionKind kind, Slice name) {
    Subscriber *subscriber = client->state[FEATURE_PUBSUB];
    if (!subscriber) return;
    Key key = store_key(name);
    Registry *registry = lock_name(kind, key);
    Seat *seat = registry_seat(registry, NO_DATABASE, key, &subscriber->of_kind[kind]);
    if (seat) registry_leave(seat);
    unlock_name(kind, key);
    retire_if_idle(client);
}

size_t pubsub_count(const Client *client, SubscriptionKind kind) {
    const Subscriber *subscriber = client->state[FEATURE_PUBSUB];
    return subscriber ? subscriber->of_kind[kind].count : 0;
}

bool pubsub_find(const Client *client, SubscriptionKind kind, SubscriptionTest *test, void *context,
                 Slice *name) {
    const Subscriber *subscriber = client->state[FEATURE_PUBSUB];
    const Seat *seat = subscriber ? TAILQ_FIRST(&subscriber->of_kind[kind].seats) : NULL;
    while (seat && test && !test(context, roster_key(seat->roster).name))
        seat = TAILQ_NEXT(seat, in_member);
    if (seat && name) *name = roster_key(seat->roster).name;
    return seat != NULL;
}

static void client_reset(Client *client) {
    if (!client->state[FEATURE_PUBSUB]) return;
    for (SubscriptionKind kind = 0; kind < SUBSCRIPTION_KINDS; kind++)
        for (Slice name; pubsub_find(client, kind, NULL, NULL, &name);)
            pubsub_unsubscribe(client, kind, name);
    /* No message may follow the reply to RESET. */
    if (!client->closed) client_collect_inbox(client);
}

/* Introspection. */

typedef struct Visit {
    ChannelVisitor *visit;
    void *context;
} Visit;

static void visit_channel(void *context, Roster *roster) {
    const Visit *visit = context;
    visit->visit(visit->context, roster_key(roster).name);
}

void pubsub_visit_channels(SubscriptionKind kind, ChannelVisitor *visit, void *context) {
    for (struct Stripe *stripe = stripes; stripe < stripes + STRIPES; stripe++) {
        lock_acquire(&stripe->lock);
        registry_visit(registry_in(stripe, kind), visit_channel, &(Visit){visit, context});
        lock_release(&stripe->lock);
    }
}

size_t pubsub_subscriber_count(SubscriptionKind kind, Slice channel) {
    Key name = store_key(channel);
    const Roster *roster = registry_find(lock_name(kind, name), NO_DATABASE, name);
    size_t count = roster ? roster->count : 0;
    unlock_name(kind, name);
    return count;
}

size_t pubsub_pattern_count(void) {
    lock_acquire(&stripes[0].lock);
    size_t count = patterns.names.count;
    lock_release(&stripes[0].lock);
    return count;
}

static void info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    if (strcmp(section, "stats") != 0) return;
    size_t channels = 0, shard_channels = 0;
    for (unsigned i = 0; i < STRIPES; i++) {
        channels += stripes[i].channels.names.count;
        shard_channels += stripes[i].shard_channels.names.count;
    }
    buffer_printf(out, "pubsub_channels:%zu\r\npubsub_patterns:%zu\r\npubsubshard_channels:%zu\r\n",
                  channels, patterns.names.count, shard_channels);
}

/* In RESP2 a subscriber could not tell other commands' replies from messages. */
static Verdict admit(Call *call) {
    static const char *const allowed[] = {"ping",         "subscribe",    "unsubscribe",
                                          "psubscribe",   "punsubscribe", "ssubscribe",
                                          "sunsubscribe", "quit",         "reset"};
    if (!call->client->state[FEATURE_PUBSUB] || call->resp != 2 || call->origin != FROM_CLIENT)
        return VERDICT_RUN;
    for (size_t i = 0; i < sizeof allowed / sizeof allowed[0]; i++)
        if (strcmp(call->command->name, allowed[i]) == 0) return VERDICT_RUN;
    reply_error(call,
                "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / "
                "RESET are allowed in this context",
                call->command->name);
    return VERDICT_REFUSED;
}

static void tick(Worker *worker) {
    (void)worker;
    lease_lapse(FEATURE_PUBSUB);
}

FEATURE(FEATURE_PUBSUB, .tick = tick, .info = info, .client_reset = client_reset, .admit = admit)
