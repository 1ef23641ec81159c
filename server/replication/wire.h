/* A blocking connection to a primary, for a thread that can afford to wait.
 *
 * Functions answer false after a failure, a silence of `timeout_ms`, or a cancel, and leave the
 * first reason in `error`. */
#pragma once

#include "conf/groups/replication.h"
#include "server/net/tls.h"

enum { WIRE_ERROR_MAX = 256 };

typedef struct Wire {
    int fd;
    TlsLink *tls; /* NULL for a plain socket */
    Buffer input; /* arrived and not consumed */
    int64_t timeout_ms;
    atomic_bool cancelled; /* any thread may set it */
    char error[WIRE_ERROR_MAX];
} Wire;

/* [gate] Takes what it needs from the settings. wire_close follows even on false. */
bool wire_prepare(Wire *wire);
void wire_close(Wire *wire);
bool wire_fail(Wire *wire, const char *format, ...) __attribute__((format(printf, 2, 3)));

bool wire_connect(Wire *wire, const PeerAddress *address);
bool wire_send(Wire *wire, Slice bytes);
/* Lengthens `input`. */
bool wire_receive(Wire *wire);
/* Consumes the next line that is not empty, and gives as much of it as fits, without its ending. */
bool wire_read_line(Wire *wire, char *line, size_t size);

/* [gate] Hands the socket and the input over to a new client; NULL if that fails. */
Client *wire_into_client(Wire *wire, Worker *worker);
