/* Chooses keys to remove when memory is full, and removes them.
 *
 * No key is in a list or queue, which would cost memory and a write on every read. Instead a few
 * keys are sampled for each eviction, and the best candidates are kept for the next. */
#pragma once

#include "store/store.h"

typedef enum EvictionOrder {
    EVICT_ANY,
    EVICT_IDLEST,  /* needs an AccessPolicy that does not count frequency */
    EVICT_RAREST,  /* needs one that does */
    EVICT_SOONEST, /* to expire */
} EvictionOrder;

typedef struct EvictionRule {
    EvictionOrder order;
    bool only_expiring;
    unsigned samples;
} EvictionRule;

/* One thread's candidates. Any number of evictors may work on a store at once. */
typedef struct Evictor Evictor;
/* Told after a key was removed, with its shard still locked. */
typedef void EvictionListener(Session *session, int db, Slice key);

Evictor *evictor_create(EvictionListener *listener);
void evictor_free(Evictor *evictor);
/* Forgets the candidates. */
void evictor_set_rule(Evictor *evictor, EvictionRule rule);

/* [gate, no shard locked] Removes one key; now and then none, so that a call stays within tens of
 * microseconds. False if the rule leaves no key to remove. */
bool evictor_step(Evictor *evictor, Session *session);
