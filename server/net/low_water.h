/* A socket's low-water mark. While a long value arrives, the worker is woken when much of it is
 * there and not for each packet. The mark never exceeds what the request still lacks, so it delays
 * no command. All on the client's worker. */
#pragma once

#include "server/net/client.h"

/* Raises the mark if the client is within a long value. */
void low_water_raise(Client *client);
/* Must follow every read. Lets the next byte wake the worker. */
void low_water_lower(Client *client);
