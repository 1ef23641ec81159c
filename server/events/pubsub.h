/* Publish and subscribe.
 *
 * A message is in every subscriber's inbox before pubsub_publish returns. So all subscribers see
 * a channel's messages in one order, and each sees a publisher's in the order they were sent. */
#pragma once

#include "server/net/client.h"

typedef enum SubscriptionKind {
    SUBSCRIPTION_CHANNEL,
    SUBSCRIPTION_PATTERN,
    SUBSCRIPTION_SHARD_CHANNEL,
    SUBSCRIPTION_KINDS,
} SubscriptionKind;

/* [gate; shards may be locked] `kind` is either kind of channel; patterns match only ordinary
 * ones. Returns the number of deliveries. */
size_t pubsub_publish(SubscriptionKind kind, Slice channel, Slice message);
/* Puts the client's waiting messages before what a call replies next, unless it is nested. */
void pubsub_catch_up(Call *call);
/* Any thread. True means that nobody subscribes to anything. */
bool pubsub_is_idle(void);

/* [gate, on the client's worker] They keep client->class up to date. False when memory runs out. */
bool pubsub_subscribe(Client *client, SubscriptionKind kind, Slice name);
void pubsub_unsubscribe(Client *client, SubscriptionKind kind, Slice name);

/* [alone, or on the client's worker] */
size_t pubsub_count(const Client *client, SubscriptionKind kind);
/* Likewise. Finds its oldest subscription that `test` accepts, or with NULL just the oldest.
 * `name`, if given, is good until that subscription ends. */
typedef bool SubscriptionTest(void *context, Slice name);
bool pubsub_find(const Client *client, SubscriptionKind kind, SubscriptionTest *test, void *context,
                 Slice *name);

/* [gate] What has subscribers. The visitor must call nothing in this module. */
typedef void ChannelVisitor(void *context, Slice channel);
void pubsub_visit_channels(SubscriptionKind kind, ChannelVisitor *visit, void *context);
size_t pubsub_subscriber_count(SubscriptionKind kind, Slice channel);
size_t pubsub_pattern_count(void);
