/* An evictor keeps a *census* of how many eligible keys each partition has, so that samples are
 * even across shards and databases, and a *pool* of the best candidates seen. Both may be out of
 * date: a candidate is an address that is checked against the table before it is read. */
#include "store/eviction.h"

#include "store/keyspace.h"
#include "store/memory.h"
#include "store/table_tending.h"

enum {
    POOL_SIZE = 16,
    SAMPLES_MAX = 64,
    EXAMINED_MAX = 256, /* where few keys are eligible, a step settles for a smaller sample */
    CENSUS_LIFE_MS = 100,
    CENSUS_DRIFT_SHARE = 16, /* it is taken again once a sixteenth of its keys may be gone */
};

typedef struct Candidate {
    int64_t worth; /* the lowest goes first */
    const Item *item;
    uint64_t hash;
    int db;
} Candidate;

typedef struct CensusRow {
    size_t keys_so_far; /* in this row and those before it */
    int db;
    unsigned shard;
} CensusRow;

struct Evictor {
    EvictionRule rule;
    EvictionListener *listener;
    unsigned pooled;
    Candidate pool[POOL_SIZE]; /* by falling worth */
    CensusRow *census;
    size_t rows, row_capacity;
    size_t census_steps_left;
    int64_t census_ms;
};

Evictor *evictor_create(EvictionListener *listener) {
    Evictor *evictor = memory_zalloc_aligned(sizeof *evictor);
    evictor->listener = listener;
    evictor->rule.samples = 1;
    return evictor;
}

void evictor_free(Evictor *evictor) {
    memory_free(evictor->census);
    memory_free(evictor);
}

void evictor_set_rule(Evictor *evictor, EvictionRule rule) {
    if (rule.samples > SAMPLES_MAX) rule.samples = SAMPLES_MAX;
    if (rule.order == EVICT_ANY || !rule.samples) rule.samples = 1;
    evictor->rule = rule;
    evictor->pooled = 0;
    evictor->census_steps_left = 0;
}

/* The census. */

static size_t eligible_keys(const Evictor *evictor, const Partition *partition) {
    return evictor->rule.only_expiring ? partition->expiring : partition->table.count;
}

static void add_row(Evictor *evictor, CensusRow row) {
    if (evictor->rows == evictor->row_capacity) {
        evictor->row_capacity = evictor->rows ? 2 * evictor->rows : STORE_SHARDS;
        evictor->census = memory_realloc(evictor->census, evictor->row_capacity * sizeof row);
    }
    evictor->census[evictor->rows++] = row;
}

static void take_census(Evictor *evictor, Session *session) {
    const Store *store = session->store;
    size_t total = evictor->rows = 0;
    for (unsigned shard = 0; shard < STORE_SHARDS; shard++) {
        store_lock(session, (ShardSet)1 << shard);
        for (int db = 0; db < store->database_count; db++) {
            size_t keys = eligible_keys(evictor, &store->databases[db]->partitions[shard]);
            if (keys) add_row(evictor, (CensusRow){total += keys, db, shard});
        }
        store_unlock(session);
    }
    evictor->census_steps_left = (total + CENSUS_DRIFT_SHARE - 1) / CENSUS_DRIFT_SHARE;
    evictor->census_ms = session->now_ms;
}

static const CensusRow *random_row(const Evictor *evictor) {
    size_t low = 0, high = evictor->rows - 1;
    size_t chosen = random_below(evictor->census[high].keys_so_far);
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (evictor->census[middle].keys_so_far <= chosen)
            low = middle + 1;
        else
            high = middle;
    }
    return &evictor->census[low];
}

/* The pool. */

/* Does not rise with time alone, so worths from different moments compare. */
static int64_t worth_of(const Evictor *evictor, const Session *session, const Item *item) {
    if (keyspace_is_expired(session, item)) return INT64_MIN;
    switch (evictor->rule.order) {
    case EVICT_IDLEST: return session->now_ms / 1000 - access_idle_seconds(session, item);
    case EVICT_RAREST: return access_frequency(session, item);
    case EVICT_SOONEST: return item->expiry_form ? item_expiry(item) : INT64_MAX;
    default: return 0;
    }
}

static void offer(Evictor *evictor, int db, const Item *item, int64_t worth) {
    Candidate *pool = evictor->pool;
    if (evictor->pooled == POOL_SIZE && worth >= pool[0].worth) return;
    for (unsigned i = 0; i < evictor->pooled; i++)
        if (pool[i].item == item) return;
    if (evictor->pooled == POOL_SIZE) memmove(pool, pool + 1, --evictor->pooled * sizeof *pool);
    unsigned at = evictor->pooled++;
    for (; at > 0 && pool[at - 1].worth < worth; at--) pool[at] = pool[at - 1];
    pool[at] = (Candidate){worth, item, hashing_key(item_key(item)), db};
}

static void refill_pool(Evictor *evictor, Session *session) {
    Item *items[SAMPLES_MAX];
    TableSample sample = {items, evictor->rule.samples};
    for (size_t draws = 0;
         draws < sample.wanted && sample.found < sample.wanted && sample.examined < EXAMINED_MAX;
         draws++) {
        const CensusRow *row = random_row(evictor);
        Partition *partition = &session->store->databases[row->db]->partitions[row->shard];
        size_t first = sample.found;
        store_lock(session, (ShardSet)1 << row->shard);
        if (eligible_keys(evictor, partition))
            table_sample(&partition->table, evictor->rule.only_expiring, &sample);
        else
            evictor->census_steps_left = 0;
        for (size_t i = first; i < sample.found; i++)
            offer(evictor, row->db, items[i], worth_of(evictor, session, items[i]));
        store_unlock(session);
    }
}

/* [shard] False if the candidate is gone, or has been used since it was chosen. */
static bool evict(const Evictor *evictor, Session *session, Candidate candidate) {
    Item *item = (Item *)candidate.item;
    if (!table_holds(store_table(session, candidate.db, candidate.hash), candidate.hash, item) ||
        (evictor->rule.only_expiring && !item->expiry_form) ||
        worth_of(evictor, session, item) > candidate.worth)
        return false;
    uint64_t hash = hashing_key(item_key(item));
    if (keyspace_is_expired(session, item) && session->expiry_mode == EXPIRY_REMOVE) {
        keyspace_expire(session, candidate.db, hash, item);
        return true;
    }
    keyspace_unlink(session, candidate.db, hash, item);
    if (evictor->listener) evictor->listener(session, candidate.db, item_key(item));
    item_free_lazily(item);
    return true;
}

bool evictor_step(Evictor *evictor, Session *session) {
    if (!evictor->census_steps_left ||
        (uint64_t)(session->now_ms - evictor->census_ms) > CENSUS_LIFE_MS)
        take_census(evictor, session);
    if (!evictor->rows) return false;
    evictor->census_steps_left--;
    refill_pool(evictor, session);
    for (bool evicted = false; !evicted && evictor->pooled;) {
        Candidate best = evictor->pool[--evictor->pooled];
        store_lock(session, store_shard_set(best.hash));
        evicted = evict(evictor, session, best);
        store_unlock(session);
    }
    return true;
}
