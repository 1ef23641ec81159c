/* What other features need to know about scripts.
 *
 * A script's own commands come through `admit` with origin FROM_SCRIPT, on the client that sent
 * the script. Whatever error a hook replies is raised in the script. */
#pragma once

#include "server/call.h"

/* [gate] The flags by which to admit a call: its command's, except that for a script that declares
 * flags, CMD_WRITE, CMD_DENYOOM, CMD_STALE and CMD_MAY_REPLICATE follow from those. */
unsigned script_effective_flags(const Call *call);

/* [alone] Whether a script or function has started, and has not finished its reply. */
bool script_is_running(void);

/* [alone] These describe the script that a call FROM_SCRIPT belongs to. */

/* It has run a write command, so refusing it another would leave its work half done. */
bool script_has_written(void);
/* maxmemory must not refuse its commands: it has written, or it was admitted as a whole by the
 * flags that it declares. */
bool script_may_exceed_memory(void);
