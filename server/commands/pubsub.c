/* Commands that publish, subscribe and inspect channels. */
#include "server/events/pubsub.h"

#include "server/commands/handler.h"
#include "server/glob.h"

/* `name` may be NULL. */
static void confirm(Call *call, SubscriptionKind kind, const Slice *name) {
    const Client *client = call->client;
    reply_push(call, 3);
    reply_text(call, call->command->name);
    if (name)
        reply_bulk(call, *name);
    else
        reply_null(call);
    reply_count(call, kind == SUBSCRIPTION_SHARD_CHANNEL
                          ? pubsub_count(client, kind)
                          : pubsub_count(client, SUBSCRIPTION_CHANNEL) +
                                pubsub_count(client, SUBSCRIPTION_PATTERN));
    /* A push is no reply, so CLIENT REPLY OFF must not drop it. */
    if (call->origin == FROM_CLIENT) call->reply_start = reply_mark(call);
}

static void subscribe(Call *call, SubscriptionKind kind) {
    for (int i = 1; i < call->argc; i++) {
        if (pubsub_subscribe(call->client, kind, call->argv[i]))
            confirm(call, kind, &call->argv[i]);
        else
            reply_out_of_memory(call);
    }
}

static void unsubscribe_from(Call *call, SubscriptionKind kind, Slice name) {
    pubsub_unsubscribe(call->client, kind, name);
    pubsub_catch_up(call);
    confirm(call, kind, &name);
}

static void unsubscribe_from_all(Call *call, SubscriptionKind kind) {
    if (!pubsub_count(call->client, kind)) confirm(call, kind, NULL);
    Buffer copy = {0};
    for (Slice name; pubsub_find(call->client, kind, NULL, NULL, &name); copy.len = 0) {
        buffer_append(&copy, name);
        if (copy.failed) {
            reply_out_of_memory(call);
            break;
        }
        unsubscribe_from(call, kind, buffer_slice(&copy));
    }
    buffer_free(&copy);
}

static void unsubscribe(Call *call, SubscriptionKind kind) {
    if (call->argc == 1) unsubscribe_from_all(call, kind);
    for (int i = 1; i < call->argc; i++) unsubscribe_from(call, kind, call->argv[i]);
}

static void publish(Call *call, SubscriptionKind kind) {
    size_t deliveries = pubsub_publish(kind, call->argv[1], call->argv[2]);
    call->changed = !server_is_replica() || call->client->replays;
    pubsub_catch_up(call);
    reply_count(call, deliveries);
}

typedef struct Listing {
    Call *call;
    size_t count;
} Listing;

static void list_channel(void *context, Slice channel) {
    Listing *listing = context;
    if (listing->call->argc == 3 && !glob_match(listing->call->argv[2], channel)) return;
    reply_bulk(listing->call, channel);
    listing->count++;
}

static void list_channels(Call *call, SubscriptionKind kind) {
    if (call->argc > 3) {
        reply_subcommand_error(call);
        return;
    }
    if (call->argc == 3 && !glob_admits(call, call->argv[2], false)) return;
    Listing listing = {call, 0};
    size_t mark = reply_mark(call);
    pubsub_visit_channels(kind, list_channel, &listing);
    reply_close(call, mark, RESP_ARRAY, listing.count);
}

static void count_subscribers(Call *call, SubscriptionKind kind) {
    reply_array(call, (size_t)(call->argc - 2) * 2);
    for (int i = 2; i < call->argc; i++) {
        reply_bulk(call, call->argv[i]);
        reply_count(call, pubsub_subscriber_count(kind, call->argv[i]));
    }
}

static void subscribe_command(Call *call) {
    subscribe(call, SUBSCRIPTION_CHANNEL);
}

static void psubscribe_command(Call *call) {
    for (int i = 1; i < call->argc; i++)
        if (!glob_admits(call, call->argv[i], false)) return;
    subscribe(call, SUBSCRIPTION_PATTERN);
}

static void ssubscribe_command(Call *call) {
    if (call->origin == FROM_CLIENT)
        subscribe(call, SUBSCRIPTION_SHARD_CHANNEL);
    else
        reply_error(call, "ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
}

static void unsubscribe_command(Call *call) {
    unsubscribe(call, SUBSCRIPTION_CHANNEL);
}

static void punsubscribe_command(Call *call) {
    unsubscribe(call, SUBSCRIPTION_PATTERN);
}

static void sunsubscribe_command(Call *call) {
    unsubscribe(call, SUBSCRIPTION_SHARD_CHANNEL);
}

static void publish_command(Call *call) {
    publish(call, SUBSCRIPTION_CHANNEL);
}

static void spublish_command(Call *call) {
    publish(call, SUBSCRIPTION_SHARD_CHANNEL);
}

static void channels_command(Call *call) {
    list_channels(call, SUBSCRIPTION_CHANNEL);
}

static void shardchannels_command(Call *call) {
    list_channels(call, SUBSCRIPTION_SHARD_CHANNEL);
}

static void numsub_command(Call *call) {
    count_subscribers(call, SUBSCRIPTION_CHANNEL);
}

static void shardnumsub_command(Call *call) {
    count_subscribers(call, SUBSCRIPTION_SHARD_CHANNEL);
}

static void numpat_command(Call *call) {
    reply_count(call, pubsub_pattern_count());
}

enum {
    INSPECTS = CMD_PUBSUB | CMD_LOADING | CMD_STALE,
    SUBSCRIBES = INSPECTS | CMD_NOSCRIPT,
    PUBLISHES = INSPECTS | CMD_FAST | CMD_MAY_REPLICATE,
};

/* clang-format off */
static Command commands[] = {
    {"psubscribe", psubscribe_command, -2, SUBSCRIBES, 0,
     .since = "2.0.0", "pattern:pattern ...", "Listens to the channels that match patterns."},
    {"publish", publish_command, 3, PUBLISHES, 0,
     .since = "2.0.0", "channel message", "Sends a message to a channel's subscribers."},
    {"pubsub", NULL, -2, 0, 0, .since = "2.8.0", "", "Inspects channels and subscriptions."},
    {"pubsub|channels", channels_command, -2, INSPECTS, 0,
     .since = "2.8.0", "[pattern:pattern]", "Lists the channels that have subscribers."},
    HELP_ROW("pubsub", 0, "6.2.0"),
    {"pubsub|numpat", numpat_command, 2, INSPECTS, 0,
     .since = "2.8.0", "", "Counts the patterns that have subscribers."},
    {"pubsub|numsub", numsub_command, -2, INSPECTS, 0,
     .since = "2.8.0", "[channel ...]", "Counts the subscribers of channels."},
    {"pubsub|shardchannels", shardchannels_command, -2, INSPECTS, 0,
     .since = "7.0.0", "[pattern:pattern]", "Lists the shard channels that have subscribers."},
    {"pubsub|shardnumsub", shardnumsub_command, -2, INSPECTS, 0,
     .since = "7.0.0", "[shardchannel ...]", "Counts the subscribers of shard channels."},
    {"punsubscribe", punsubscribe_command, -1, SUBSCRIBES, 0,
     .since = "2.0.0", "[pattern:pattern ...]", "Stops listening to some patterns, or to all."},
    {"spublish", spublish_command, 3, PUBLISHES, 0,
     {KEY_AT(1, KEY_NOT_KEY)},
     "7.0.0", "shardchannel message", "Sends a message to a shard channel's subscribers."},
    {"ssubscribe", ssubscribe_command, -2, SUBSCRIBES, 0,
     {KEYS_FROM(1, -1, 1, KEY_NOT_KEY)},
     "7.0.0", "shardchannel ...", "Listens to shard channels."},
    {"subscribe", subscribe_command, -2, SUBSCRIBES, 0,
     .since = "2.0.0", "channel ...", "Listens to channels."},
    {"sunsubscribe", sunsubscribe_command, -1, SUBSCRIBES, 0,
     {KEYS_FROM(1, -1, 1, KEY_NOT_KEY)},
     "7.0.0", "[shardchannel ...]", "Stops listening to some shard channels, or to all."},
    {"unsubscribe", unsubscribe_command, -1, SUBSCRIBES, 0,
     .since = "2.0.0", "[channel ...]", "Stops listening to some channels, or to all."},
};
/* clang-format on */

COMMAND_FAMILY("pubsub", commands)
