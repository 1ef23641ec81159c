/* What INFO and ROLE say about replication. Both are [alone]. */
#pragma once

#include "server/call.h"

/* The `info` hook. */
void replication_info(Worker *worker, const char *section, Buffer *out);
void role_command(Call *call);
