/* Reads, or writes, on many clients' sockets at once, without blocking.
 *
 * Where io_uring is allowed, a round's transfers cost one system call. Elsewhere, and for a client
 * with a Transport, they are made one by one. */
#pragma once

#include "server/net/client.h"

enum { TRANSFERS_MAX = 64 };

typedef enum Direction { RECEIVE, SEND } Direction;

typedef struct Transfer {
    Client *client;
    char *bytes;
    size_t size;
    ssize_t result; /* bytes moved, or minus the error number */
} Transfer;

void transfers_run(Transfer *transfers, unsigned count, Direction direction);
/* Before the thread ends. */
void transfers_close(void);
