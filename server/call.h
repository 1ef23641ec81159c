/* One execution of one command, and the keyspace as its handler sees it.
 *
 * By the time a handler runs, the shards of its keys are locked. It reads with call_read, opens
 * keys for change with call_write, and reports each change with call_changed. It replies exactly
 * once, through reply.h. Helpers that can fail reply with the error themselves and answer false. */
#pragma once

#include "protocol/buffer.h"
#include "server/changes.h"
#include "server/command.h"

typedef struct Client Client;

typedef enum CallOrigin { FROM_CLIENT, FROM_EXEC, FROM_SCRIPT } CallOrigin;

struct Call {
    const Command *command;
    const Slice *argv; /* borrowed: copy what must outlive the call */
    int argc;
    int db;
    Client *client;
    Worker *worker; /* whose thread this is */
    Session *session;
    Buffer *out;
    size_t reply_start;        /* where in `out` this call's reply begins */
    Key known_key;             /* a key that was hashed already, to prefetch it */
    Slice request;             /* the bytes as a client sent them; empty for a nested call */
    bool request_is_canonical; /* and so may be logged as it is */
    CallOrigin origin;         /* only a call FROM_CLIENT may block */
    uint8_t resp;              /* the protocol version of the reply */
    bool changed;              /* the request is to be logged as it came ... */
    bool has_effects;          /* ... unless call_effect gave something in its place */
    bool failed;               /* an error was replied */
};

static inline Key call_key(const Call *call, Slice name) {
    Key known = call->known_key;
    return name.data == known.name.data && name.len == known.name.len ? known : store_key(name);
}

static inline int64_t call_now_ms(const Call *call) {
    return call->session->now_ms;
}

/* Looks a key up, counting a hit or a miss. NULL if it is absent. */
const Item *call_find(Call *call, Slice key);
/* Likewise, but answers false after replying WRONGTYPE. */
bool call_read(Call *call, Slice key, ValueType type, const Item **item);
/* Opens a key for change, whatever it holds. */
void call_open(Call *call, Slice key, Entry *entry);
/* Likewise, but answers false after replying WRONGTYPE. */
bool call_write(Call *call, Slice key, ValueType type, Entry *entry);
/* Starts loading the keys at argv[first], argv[first + step] and so on. A loop over many keys
 * calls it on every round, with that round's index; it works only on every so many. */
void call_prefetch(Call *call, int index, int first, int step);

/* Reports a change of a key in the call's database. `event` names its keyspace notification; NULL
 * for none. */
void call_changed(Call *call, Slice key, EventClass class, const char *event);
/* Likewise in any database. */
void call_changed_in(Call *call, int db, Slice key, EventClass class, const char *event);
/* Reports a change that must be stored but that WATCH and client caches ignore. */
void call_changed_quietly(Call *call, Slice key, EventClass class, const char *event);
/* Deletes the key and reports "del". */
void call_delete(Call *call, Entry *entry);

/* Logs this in place of the request, which would not replay to the same result (it depends on the
 * time or on chance, or could block). May be called several times. */
void call_effect(Call *call, int argc, const Slice *argv);
#define CALL_EFFECT(call, ...) \
    call_effect(call, sizeof((Slice[]){__VA_ARGS__}) / sizeof(Slice), (Slice[]){__VA_ARGS__})

/* Whether a key given this expiry time should be deleted instead. Never while replaying a log,
 * where the deletion comes as a command of its own. */
static inline bool call_is_past(const Call *call, int64_t expiry_ms) {
    return expiry_ms <= call_now_ms(call) && call->session->expiry_mode == EXPIRY_REMOVE;
}
