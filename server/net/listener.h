/* The listening sockets. One worker accepts, and hands each connection to the least busy. */
#pragma once

#include "server/net/worker.h"

/* False, after saying why, if the server cannot start. */
bool listeners_open(Worker *worker);
void listeners_close(void);
