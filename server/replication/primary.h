/* This server as the source of a stream: of its own writes, or of one that it passes on. */
#pragma once

#include "server/net/worker.h"

/* [alone] Call it after the role, the backlog or the followers have changed. */
void primary_refresh(void);
/* [gate] Asks the followers to acknowledge at once. */
void primary_request_acknowledgements(void);
/* [gate] Whether min-replicas-to-write applies. */
bool primary_needs_replicas(void);
