/* The listening sockets. The first worker accepts; CONFIG SET can move them at any time. */
#pragma once

#include "server/net/worker.h"

/* False, after saying why, if the server cannot start. */
bool listeners_open(Worker *worker);
void listeners_close(void);
