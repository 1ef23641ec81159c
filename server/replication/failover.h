/* FAILOVER: a primary pauses writes, waits for a replica to catch up, and swaps roles with it.
 * Read inside the gate, changed alone. */
#pragma once

#include "server/net/worker.h"

bool failover_is_on(void);
/* Whether this server has become a replica, and waits for the other to accept the role. */
bool failover_is_handing_over(void);
/* As INFO shows it. */
const char *failover_state_name(void);

/* The other server has accepted. Does nothing if there is no failover. */
void failover_finish(void);
/* Stays a primary, or becomes one again. */
void failover_abort(Worker *worker, const char *reason);
