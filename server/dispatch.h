/* Runs calls: check, admit, lock, execute, log, unlock. */
#pragma once

#include "server/call.h"
#include "server/net/client.h"

/* A top-level call of this client's, on its own worker, replying into its output. */
static inline Call dispatch_call_for(Client *client, const Command *command, int argc,
                                     const Slice *argv) {
    return (Call){.command = command,
                  .argv = argv,
                  .argc = argc,
                  .db = client->db,
                  .client = client,
                  .worker = client->worker,
                  .session = client->worker->session,
                  .out = &client->output,
                  .reply_start = client->output.len,
                  .resp = client->resp};
}

/* [gate] What to prefetch for a request: argv[1] if that is a key, else a Lookup with no table. */
static inline Lookup dispatch_lookup_for(const Client *client, const Command *command, int argc,
                                         const Slice *argv) {
    if (!command || command->keys[0].first != 1 || argc < 2) return (Lookup){0};
    return store_lookup(client->worker->session, client->db, hashing_key(argv[1]));
}

/* [gate, or alone; no shard locked] Runs a top-level call, whose command may be NULL. False if it
 * was postponed and must be offered again. A call that runs alone leaves the worker alone, so that
 * a pipeline of scripts stops the other workers once and not for each. */
bool dispatch_request(Call *call);
/* [alone] Lets the other workers run again. */
void dispatch_narrow(Worker *worker);

/* Runs a call inside EXEC or a script, whose locks must cover it. Build it with dispatch_call_for
 * and set `origin`. False if it was refused. */
bool dispatch_nested(Call *call);

/* [shard] Just executes: no checks, no statistics and no commit of effects. */
void dispatch_execute(Call *call);

/* [gate] Widens the gate to `scope` and locks its shards; dispatch_unlock commits the effects and
 * undoes that. For work outside a request. If the scope is alone, others may run in between. */
bool dispatch_lock(Worker *worker, Scope scope);
void dispatch_unlock(Worker *worker, bool widened);
