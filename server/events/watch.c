/* Watchers sit on the rosters of their keys, in registries that the shard locks guard.
 *
 * A seat is marked if its key was alive when watched. Such a key breaks the watch by expiring,
 * whether or not it has been removed yet; one that had expired already may be removed freely. */
#include "server/events/watch.h"

#include "server/events/registry.h"
#include "server/lease.h"
#include "server/net/client.h"
#include "store/memory.h"

typedef struct Watcher {
    Member member;
    ShardSet shards;
    atomic_bool broken; /* set under any one of its shards */
} Watcher;

static Registry watched[STORE_SHARDS];

/* Looks without removing or touching: WATCH also runs in the middle of a slow script. */
static bool is_alive(Session *session, int db, Key key) {
    ExpiryMode expiry_mode = session->expiry_mode;
    bool keeps_access = session->keeps_access;
    session->expiry_mode = EXPIRY_HIDE;
    session->keeps_access = true;
    bool alive = store_read(session, db, key) != NULL;
    session->expiry_mode = expiry_mode;
    session->keeps_access = keeps_access;
    return alive;
}

static Watcher *watcher_for(Client *client) {
    if (client->state[FEATURE_WATCH]) return client->state[FEATURE_WATCH];
    Watcher *watcher = memory_zalloc(sizeof *watcher);
    member_init(&watcher->member, watcher, client);
    lease_take(FEATURE_WATCH);
    return client->state[FEATURE_WATCH] = watcher;
}

bool watch_add(Call *call, Slice name) {
    Watcher *watcher = watcher_for(call->client);
    Key key = call_key(call, name);
    Seat *seat = registry_join(&watched[store_shard(key.hash)], call->db, key, &watcher->member);
    if (!seat) {
        watcher->broken = true;
        return false;
    }
    watcher->shards |= store_shard_set(key.hash);
    seat->mark |= is_alive(call->session, call->db, key);
    return true;
}

ShardSet watch_shards(const Client *client) {
    const Watcher *watcher = client->state[FEATURE_WATCH];
    return watcher ? watcher->shards : 0;
}

bool watch_is_broken(const Client *client) {
    const Watcher *watcher = client->state[FEATURE_WATCH];
    return watcher && watcher->broken;
}

bool watch_end(Client *client) {
    Watcher *watcher = client->state[FEATURE_WATCH];
    if (!watcher) return true;
    bool intact = !watcher->broken;
    const Seat *seat;
    TAILQ_FOREACH (seat, &watcher->member.seats, in_member) {
        if (intact && seat->mark)
            intact = is_alive(client->worker->session, seat->roster->db, roster_key(seat->roster));
    }
    member_leave_all(&watcher->member);
    memory_free(watcher);
    client->state[FEATURE_WATCH] = NULL;
    lease_return(FEATURE_WATCH);
    return intact;
}

void watch_cancel(Client *client) {
    if (!client->state[FEATURE_WATCH]) return;
    store_lock(client->worker->session, watch_shards(client));
    watch_end(client);
    store_unlock(client->worker->session);
}

static void break_watches(const Roster *roster, bool only_marked) {
    const Seat *seat;
    TAILQ_FOREACH (seat, &roster->seats, in_roster) {
        Watcher *watcher = seat->member->owner;
        if ((seat->mark || !only_marked) && !watcher->broken) watcher->broken = true;
    }
}

/* A replica hears of an expiry as its primary's DEL. */
static bool is_removal(const Change *change) {
    return (change->class & (EVENT_EXPIRED | EVENT_EVICTED)) ||
           (change->event && strcmp(change->event, "del") == 0);
}

static void key_changed(const Change *change) {
    if (!change->touches) return;
    Key key = store_key(change->key);
    const Roster *roster = registry_find(&watched[store_shard(key.hash)], change->db, key);
    if (roster) break_watches(roster, is_removal(change));
}

static void break_if_affected(void *context, Roster *roster) {
    const DatabaseChange *change = context;
    if (!roster_is_affected(roster, change)) return;
    Session *session = change->worker->session;
    Key key = roster_key(roster);
    bool concerns_all = change->kind == DATABASE_SWAP ? is_alive(session, change->db, key) ||
                                                            is_alive(session, change->other_db, key)
                                                      : is_alive(session, roster->db, key);
    if (concerns_all) break_watches(roster, false);
}

static void database_changed(const DatabaseChange *change) {
    if (change->kind == DATABASE_SWAP && change->db == change->other_db) return;
    for (unsigned i = 0; i < STORE_SHARDS; i++)
        registry_visit(&watched[i], break_if_affected, (void *)change);
}

static void tick(Worker *worker) {
    (void)worker;
    lease_lapse(FEATURE_WATCH);
}

FEATURE(FEATURE_WATCH, .tick = tick, .client_reset = watch_cancel,
        .database_changed = database_changed, .key_changed = key_changed)
