/* The one place that every write passes through.
 *
 * A Change tells features that a key is different: WATCH, blocked clients, notifications and
 * client tracking listen. Effects say how to repeat the write, for the append-only file and
 * replicas; they are gathered during a request and handed over before its shards are unlocked, so
 * the log orders any two writes to a key as the store did. (A snapshot needs the old value, so it
 * listens earlier, in entry_open.) */
#pragma once

#include "protocol/buffer.h"
#include "server/server.h"

typedef struct Client Client;

/* The classes of notify-keyspace-events. */
typedef enum EventClass {
    EVENT_GENERIC = 1 << 0,
    EVENT_STRING = 1 << 1,
    EVENT_LIST = 1 << 2,
    EVENT_SET = 1 << 3,
    EVENT_HASH = 1 << 4,
    EVENT_ZSET = 1 << 5,
    EVENT_EXPIRED = 1 << 6,
    EVENT_EVICTED = 1 << 7,
    EVENT_STREAM = 1 << 8,
    EVENT_KEY_MISS = 1 << 9,
    EVENT_NEW = 1 << 10,
} EventClass;

typedef struct Change {
    Worker *worker;
    Client *client; /* NULL if the server did it */
    int db;
    Slice key;
    EventClass class;
    const char *event; /* NULL if there is no notification */
    bool touches;      /* WATCH and client caches must hear of it */
} Change;

/* [shard] */
void changes_report(const Change *change);
/* [shard] Reports and logs that the server removed a key: EVENT_EXPIRED or EVENT_EVICTED. */
void changes_report_removal(Worker *worker, int db, Slice key, EventClass class);
/* Makes a worker's session report expired and new keys. */
void changes_follow_session(Worker *worker);

/* Features hear of it before it happens, while the keys can still be seen. */
typedef struct DatabaseChange {
    Worker *worker;
    enum { DATABASE_FLUSH, DATABASE_SWAP } kind;
    int db;       /* ALL_DATABASES in a flush of all */
    int other_db; /* in a swap */
} DatabaseChange;

enum { ALL_DATABASES = -1 };

/* [alone] These log nothing; the caller sets call->changed. */
void changes_flush(Worker *worker, int db, bool lazily);
void changes_swap(Worker *worker, int db, int other_db);

/* Commands in RESP, to be replayed as a whole: several come inside MULTI and EXEC. */
typedef struct Effects {
    Buffer commands; /* `failed` if memory ran out, which breaks the log */
    int first_db;    /* the consumer selects it first */
    int last_db;     /* what is selected afterwards */
    unsigned count;
} Effects;

bool effects_are_wanted(void);
/* [shard] */
void effects_add(Worker *worker, int db, int argc, const Slice *argv);
void effects_add_named(Worker *worker, int db, Slice name, int count, const Slice *arguments);
void effects_add_encoded(Worker *worker, int db, Slice command);
/* [shard] Hands over what was added. Dispatch does this after every top-level call. */
void effects_commit(Worker *worker);
