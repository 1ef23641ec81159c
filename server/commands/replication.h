#pragma once

#include "conf/groups/replication.h"
#include "server/call.h"

/* Copies a host name or address. Refuses what would break the lines of INFO or the config file. */
bool arg_host(Call *call, Slice arg, char host[static HOST_TEXT_MAX]);
