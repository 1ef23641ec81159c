/* The keyspace as a library: numbered databases of typed, expiring keys, shared by threads.
 *
 * Each thread opens a Session and works in three steps:
 *
 *     store_enter(session);                     pass the gate; cheap, good for many operations
 *     store_lock(session, shards);              the shards of the keys it is about to touch
 *     ... store_read, entry_open ...
 *     store_unlock(session); store_leave(session);
 *
 * store_enter_alone instead shuts the gate on every other session, and needs no shard locks.
 * Functions below say which they need: [gate], [shard] or [alone]. An Item pointer is good until
 * its key is changed or its shard is unlocked. */
#pragma once

#include "store/backends/backend.h"
#include "store/hashing.h"
#include "store/item.h"
#include "store/lock.h"
#include "store/table.h"

enum { STORE_SHARDS = 64 };
typedef uint64_t ShardSet; /* a bit per shard */
#define ALL_SHARDS UINT64_MAX

typedef struct Store Store;

/* What a session does on meeting a key whose time has passed. */
typedef enum ExpiryMode {
    EXPIRY_REMOVE,
    EXPIRY_HIDE,   /* treat it as absent but keep it, as a replica must */
    EXPIRY_IGNORE, /* treat it as present, as when replaying a log */
} ExpiryMode;

typedef struct Session {
    Store *store;
    int64_t now_ms; /* the time that expiry is judged by; entering the gate sets it */
    ExpiryMode expiry_mode;
    bool keeps_access; /* lookups do not count as use of the key */
    /* Told after the store has removed an expired key, with the shard still locked. */
    void (*on_expired)(struct Session *session, int db, Slice key);
    /* Told when a key comes into being. */
    void (*on_added)(struct Session *session, int db, Slice key);
    void *owner; /* the caller's */

    /* The rest is the store's. */
    uint32_t access_clock;
    bool alone;
    bool must_lock; /* false while no other session can be inside the gate */
    ShardSet locked;
    Lock gate;
    struct Session *next;
    BackendCounters *counters;
} Session;

typedef struct Key {
    Slice name;
    uint64_t hash;
} Key;

static inline Key store_key(Slice name) {
    return (Key){name, hashing_key(name)};
}

/* Shards are unequal on purpose, the largest twice the smallest. Equal ones would all resize at
 * the same key counts, and memory per key would swing instead of staying flat. */
enum { SHARD_TICKETS = 1024 };
extern uint8_t store_shard_of_ticket[SHARD_TICKETS];

static inline unsigned store_shard(uint64_t hash) {
    /* The lowest bits of the position, which a directory never reaches. */
    return store_shard_of_ticket[hashing_position(hash) % SHARD_TICKETS];
}

static inline ShardSet store_shard_set(uint64_t hash) {
    return (ShardSet)1 << store_shard(hash);
}

/* Life cycle. A session belongs to the thread that opens it; open and close it outside the gate. */
Store *store_create(int databases, BackendId backend);
void store_destroy(Store *store);
Session *store_open_session(Store *store);
void store_close_session(Session *session);
int store_databases(const Store *store);

/* The gate and the locks. Neither nests. Locks are taken in ascending order. */
void store_enter(Session *session);
void store_enter_alone(Session *session);
void store_leave(Session *session);
void store_lock(Session *session, ShardSet shards);
void store_unlock(Session *session);
void store_refresh_time(Session *session);

/* [gate] For table_prefetch. */
const Table *store_table(const Session *session, int db, uint64_t hash);

static inline Lookup store_lookup(const Session *session, int db, uint64_t hash) {
    return (Lookup){store_table(session, db, hash), hash};
}

/* Fetches a shard's lock from the core that took it last; best a few operations ahead of need. */
void store_prefetch_lock(const Session *session, uint64_t hash);

/* [shard] NULL if the key is absent. */
const Item *store_read(Session *session, int db, Key key);

/* A key opened for change. Opening hands a running snapshot the old value, so `item` may then be
 * edited in place. Open a key once at a time: a second Entry would not see the first's changes. */
typedef struct Entry {
    Item *item; /* NULL while the key is absent */
    Key key;    /* borrowed from the caller */
    Session *session;
    struct Partition *partition;
    int db;
} Entry;

/* All [shard]. Those that return bool answer false when memory runs out, and change nothing. */
void entry_open(Entry *entry, Session *session, int db, Key key);
/* Replaces whatever the key held. With value.data NULL the bytes are left to the caller; else
 * they must not lie in the entry's own item. */
bool entry_set(Entry *entry, ValueType type, Slice value, int64_t expiry_ms);
/* Likewise with a boxed value, which the store owns once this succeeds. */
bool entry_set_box(Entry *entry, ValueType type, Box *box, int64_t expiry_ms);
/* Changes the length of an unboxed value, keeping its prefix. */
bool entry_resize(Entry *entry, size_t value_len);
bool entry_set_expiry(Entry *entry, int64_t expiry_ms);
void entry_delete(Entry *entry);
/* Give `to`, another key, the value and expiry of `from`. */
bool entry_copy(Entry *to, const Item *from);
bool entry_move(Entry *to, Entry *from);

static inline int64_t entry_expiry(const Entry *entry) {
    return entry->item ? item_expiry(entry->item) : EXPIRY_NEVER;
}

/* Whole databases. These take shard locks themselves, one at a time, unless the session is alone
 * or already holds them; a session that holds some must hold all. */

/* [gate] Visits about `count` live keys; cursors behave as in table_scan. */
uint64_t store_scan(Session *session, int db, uint64_t cursor, size_t count, ItemVisitor *visit,
                    void *context);
/* [gate] Visits one live key chosen at random; false if there is none. */
bool store_random(Session *session, int db, ItemVisitor *visit, void *context);

typedef struct DatabaseStats {
    size_t keys, expiring_keys;
    int64_t mean_ttl_ms;
    size_t slots, index_bytes, segments, unconverted_segments, stashed;
} DatabaseStats;

/* [gate] */
DatabaseStats store_database_stats(Session *session, int db);

/* [alone] With `lazily` the keys are freed in the background. */
void store_flush(Session *session, int db, bool lazily);
void store_swap(Session *session, int first_db, int second_db);
/* [alone] store_maintain converts the existing segments. */
void store_set_backend(Session *session, BackendId backend);
BackendId store_backend(const Store *store);
/* [alone] Summed over the open sessions. */
BackendCounters store_counters(const Session *session);
void store_reset_counters(Session *session);

/* [gate] Up to about a millisecond of background work: removing expired keys (if `expire`),
 * converting segments, compacting and returning memory. Call it ten times a second, and sooner
 * while it answers true. Of `parts` threads that share the work, this is number `part`. */
bool store_maintain(Session *session, unsigned part, unsigned parts, bool expire);
