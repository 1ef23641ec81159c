/* The way from an accepted socket to a client. Both [gate]; both take over the descriptor. */
#pragma once

#include "server/net/worker.h"

/* Hands it to a worker, where it counts as a client from now on. */
void arrival_admit(int fd, bool uses_tls);
/* Sends `error`, a whole RESP line, and closes. */
void arrival_refuse(Worker *worker, int fd, const char *error);
