/* A shutdown that first lets lagging replicas catch up, with writes paused. */
#pragma once

#include "server/net/client.h"

/* [alone] As server_shut_down, unless it has to wait. Then it answers true, and `caller`, if given,
 * is suspended until the server ends or it is sent SHUTDOWN_ERROR. */
bool shutdown_begin(Worker *worker, unsigned flags, Client *caller);
/* [alone] False if none is waiting. */
bool shutdown_abort(void);
/* [gate, no shard locked] For the tick. */
void shutdown_advance(Worker *worker);
/* [gate] The Unix time at which the wait ends; 0 if none is waiting. */
int64_t shutdown_deadline_ms(void);

#define SHUTDOWN_ERROR "ERR Errors trying to SHUTDOWN. Check logs."
