/* MULTI and EXEC. Between them a client's commands are checked and queued instead of run. EXEC
 * locks all that they and the watched keys need, and runs them as nested calls. */
#pragma once

#include "server/call.h"

typedef struct QueuedCall {
    const Command *command;
    Slice *argv;
    int argc;
} QueuedCall;

typedef struct Transaction {
    QueuedCall *calls;
    size_t count, capacity;
    size_t bytes;
    unsigned any_flags, all_flags; /* the command flags that some call has, and that each has */
    bool doomed;                   /* a command was refused, so EXEC will be */
} Transaction;

/* [alone, or on its worker] NULL unless the client is between MULTI and the end of EXEC. */
const Transaction *transaction_of(const Client *client);

/* For `admit` hooks, which judge an EXEC by its contents. Both give the command's own flags for
 * any other call. The first adds those of any queued command, and suits flags that forbid, such as
 * CMD_WRITE; the second keeps only what all share, and suits flags that allow, such as CMD_STALE.
 */
unsigned transaction_any_flags(const Call *call);
unsigned transaction_all_flags(const Call *call);
