/* Commands that wait for a key.
 *
 * A handler that finds nothing calls blocking_wait. When one of the keys changes and holds the
 * awaited type, the handler runs again, on the writer's thread, and either replies or calls
 * blocking_wait once more, which keeps its place in the line:
 *
 *     for (each key) {
 *         if (blocking_skips(call, key)) continue;
 *         if (it has an element) { pop it, reply, CALL_EFFECT the plain pop; return; }
 *     }
 *     if (!blocking_wait(call, &(Wait){keys, key_count, TYPE_LIST, timeout_ms}))
 *         reply_null_array(call);
 *
 * As call->client may then belong to another thread, such a handler uses only the call's own
 * fields. A wait that times out is answered with a null array. */
#pragma once

#include "server/call.h"

/* Longer timeouts are cut to this: millions of years, and still safe to add to a clock. */
#define TIMEOUT_MS_MAX (INT64_MAX / 2)

typedef struct Wait {
    const Slice *keys; /* among the command's keys, in the call's database */
    int key_count;
    ValueType type;
    int64_t timeout_ms; /* 0 for ever */
    /* What to run again in place of the request, if that would mean something else later. */
    const Slice *argv;
    int argc;
    /* A static text. If given, the wait ends with this error once a key is deleted or takes
     * another type; otherwise it goes on. */
    const char *error_if_gone;
} Wait;

/* These read a timeout in seconds, with a fraction, or in whole milliseconds. */
bool blocking_arg_seconds(Call *call, Slice arg, int64_t *timeout_ms);
bool blocking_arg_milliseconds(Call *call, Slice arg, int64_t *timeout_ms);

/* [shard] Copies what it needs. After true the handler must not reply. False if the call may not
 * block, as in a transaction or a script. */
bool blocking_wait(Call *call, const Wait *wait);
/* Whether the call is a waiting one that runs again. */
bool blocking_is_retry(const Call *call);
/* Whether it runs again because of another key than this one. */
bool blocking_skips(const Call *call, Slice key);

/* As client_send, but what a client's own retried command causes comes after its reply. */
void blocking_push(Client *client, Slice bytes);

/* [alone] */
bool blocking_is_blocked(const Client *client);
/* [alone] Ends the client's wait with `error`, which starts with its code, or if that is NULL as
 * a timeout does. False if it was not waiting. */
bool blocking_unblock(Client *client, const char *error);
/* [alone] Likewise for every client; with `disconnect` each is closed after the reply. */
void blocking_unblock_all(const char *error, bool disconnect);
