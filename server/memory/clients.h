/* The memory that clients hold: their share of maxmemory, and maxmemory-clients.
 *
 * Each worker adds up its own clients on every tick, so the figures are a tenth of a second old
 * and requests pay nothing for them. */
#pragma once

#include "server/clients/client_traits.h"

/* [alone, or on its worker] A monitor has the class of a replica without being one. */
static inline bool client_is_replica(const Client *client) {
    return client->class == CLASS_REPLICA && !client_traits(client)->is_monitor;
}

/* Any thread. The buffers of all but replicas: evicting keys would only fill theirs further. */
size_t clients_buffer_bytes(void);
/* [gate, no shard locked] Counts this worker's clients. If all together are above
 * maxmemory-clients, goes alone and closes the largest. */
void clients_weigh(Worker *worker);
/* [alone] Likewise for every worker's. */
void clients_weigh_all(void);

/* [alone] */
uint64_t clients_evicted(void);
void clients_reset_evicted(void);
