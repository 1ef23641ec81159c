/* Client tracking: tells clients when keys that they may have cached change. As in Redis, a key is
 * known by its name alone, whatever its database. */
#pragma once

#include "server/events/registry.h"
#include "server/net/client.h"

typedef struct TrackingOptions {
    Client *redirect; /* who is told in the client's place, or NULL */
    bool broadcast;   /* it hears of all keys with its prefixes, not of those that it read */
    bool opt_in, opt_out;
    bool no_loop; /* it does not hear of its own changes */
} TrackingOptions;

typedef struct Tracker {
    Client *client;
    TrackingOptions options;     /* changed alone; holds `redirect` */
    bool makes_exception;        /* CLIENT CACHING reverses opt_in or opt_out for one command */
    atomic_bool redirect_broken; /* a message found `redirect` closed */
    Call *request;               /* while a script runs, the call that started it */
    Member prefixes;
    Member keys[STORE_SHARDS]; /* each under its shard's lock */
} Tracker;

/* [alone, or on its worker] NULL unless tracking is on. */
static inline Tracker *tracking_of(const Client *client) {
    return client->state[FEATURE_TRACKING];
}

/* Likewise. The id of the client that is told instead; 0 for none, -1 if tracking is off. */
int64_t tracking_redirect_id(const Client *client);

/* [alone] Turns tracking on, or changes its options. */
void tracking_start(Client *client, TrackingOptions options);
/* [alone] False when memory runs out. */
bool tracking_add_prefix(Client *client, Slice prefix);
/* [alone, or in the gate with no shard locked] */
void tracking_stop(Client *client);

static inline bool tracking_has_prefix(Slice key, Slice prefix) {
    return key.len >= prefix.len && slice_equal((Slice){key.data, prefix.len}, prefix);
}
