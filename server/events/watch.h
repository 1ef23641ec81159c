/* WATCH: tells a transaction whether keys have changed since its client looked at them. */
#pragma once

#include "server/call.h"

/* [shard] Watches a key of the call's database. False when memory runs out, and then the watch
 * counts as broken. */
bool watch_add(Call *call, Slice key);
/* The shards of the keys that the client watches. */
ShardSet watch_shards(const Client *client);
/* [watch_shards] Forgets the client's keys. True if none has changed or expired meanwhile. */
bool watch_end(Client *client);
/* [gate, no shard locked] Just forgets them. */
void watch_cancel(Client *client);
/* [alone, or on its worker] Whether a change has been noticed already. */
bool watch_is_broken(const Client *client);
