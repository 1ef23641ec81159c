/* One attempt to reach the primary: resolve, connect, log in, PSYNC, and for a full sync receive
 * the whole snapshot into a file. It runs on a thread of its own, which touches nothing else, so
 * the server goes on with its old data until the new is complete. */
#pragma once

#include "server/replication/history.h"
#include "server/replication/wire.h"

typedef enum HandshakeState {
    HANDSHAKE_TALKING,
    HANDSHAKE_RECEIVING,
    /* From here on the thread is done, and every field is the owner's. */
    HANDSHAKE_FAILED, /* wire.error says why */
    HANDSHAKE_CONTINUES,
    HANDSHAKE_HAS_SNAPSHOT,
} HandshakeState;

typedef struct Handshake {
    _Atomic HandshakeState state;
    _Atomic int64_t total_bytes; /* 0 if the primary does not say */
    _Atomic int64_t received_bytes, received_ms;

    Wire wire;
    HistoryId id;      /* of the primary's stream */
    uint64_t position; /* of the snapshot */
    int file;

    PeerAddress primary;
    Buffer login, introduction, psync; /* requests */
    unsigned introduction_count;
    atomic_uint holders;
} Handshake;

/* [gate] Asks to continue the present history, which must not move meanwhile. With `hands_over`,
 * tells the other server to become a primary first. */
Handshake *handshake_begin(bool hands_over);
/* Gives it up, done or not, without waiting. Accepts NULL. */
void handshake_release(Handshake *handshake);
/* At exit: gives released threads a moment to end. */
void handshakes_await(void);
