/* This server as a replica: its role, and keeping a link to the primary. Everything is [alone]. */
#pragma once

#include "server/replication/handshake.h"

typedef enum LinkState {
    LINK_DOWN, /* it will be tried again */
    LINK_CONNECTING,
    LINK_LOADING,
    LINK_UP,
    LINK_STOPPED, /* by a command that could not be applied; only REPLICAOF starts it again */
} LinkState;

typedef struct ReplicaStatus {
    _Atomic LinkState state;
    Handshake *handshake;       /* while connecting or loading */
    int64_t down_since_ms;      /* Unix time; 0 if it was never up */
    char error[WIRE_ERROR_MAX]; /* why it is not up, if that is known */
} ReplicaStatus;

const ReplicaStatus *replica_status(void);
/* Whether a snapshot is being received or loaded. */
bool replica_is_syncing(void);

/* Becomes a replica of that server, keeping the data until it has better. */
void replica_follow(Worker *worker, const PeerAddress *primary);
/* Becomes a primary, unless it is one. */
void replica_promote(Worker *worker);
