/* Pauses hold clients' requests back, without an error, until they end. Replicas and replayed
 * logs are exempt. While one lasts no key expires or is evicted, so the data stands still. */
#pragma once

#include "server/net/client.h"

typedef enum PauseLevel { PAUSE_NONE, PAUSE_WRITES, PAUSE_ALL } PauseLevel;

/* Each has a pause of its own; the strictest applies. */
typedef enum PauseReason {
    PAUSE_BY_COMMAND,
    PAUSE_FOR_FAILOVER,
    PAUSE_FOR_SHUTDOWN,
    PAUSE_REASONS,
} PauseReason;

/* [alone] Until the Unix time `end_ms`, or INT64_MAX for pause_end. A pause that is on for the
 * same reason gets neither shorter nor milder. */
void pause_begin(PauseReason reason, PauseLevel level, int64_t end_ms);
/* [alone] */
void pause_end(PauseReason reason);

/* [gate] */
static inline bool pause_holds_writes(void) {
    return server.expiry_holds & HOLD_FOR_PAUSE;
}

/* [alone, or on its worker] Whether the client has a request that waits for a pause to end. */
bool pause_holds_client(const Client *client);
/* Any thread. How many such clients there are; INFO counts them as blocked. */
size_t pause_held_clients(void);
