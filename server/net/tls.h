/* TLS over a connected socket, for clients and for outgoing connections.
 *
 * Make a link, shake hands, then either attach it to a client or read and write it directly. A
 * link is for one thread at a time, and never closes its socket. It keeps the certificates that it
 * began with when the settings change. */
#pragma once

#include "server/net/client.h"

typedef struct TlsLink TlsLink;

/* [gate] NULL if TLS is not configured or memory ran out. An outgoing link shows
 * tls-client-cert-file and checks the peer against the authorities, though not by its name. */
TlsLink *tls_link_incoming(int fd);
TlsLink *tls_link_outgoing(int fd);
/* Says goodbye, if the socket has room for it. */
void tls_link_free(TlsLink *link);
/* A static text that says what broke the link; NULL while it is sound. */
const char *tls_link_failure(const TlsLink *link);
/* The last call of a thread that is not joined, lest it clean up while the process exits. */
void tls_end_thread(void);

/* [gate] `failure` is NULL, or a static text that says why. The link is the caller's again. */
typedef void TlsHandshakeDone(Worker *worker, void *context, const char *failure);
/* [gate] For an incoming link on a non-blocking socket, on the worker's own thread. Calls `done`
 * later, once, within tls-handshake-timeout. */
void tls_handshake(Worker *worker, TlsLink *link, TlsHandshakeDone *done, void *context);

/* As read(2) and write(2). On a blocking socket they also do the handshake. After a short or
 * refused write, offer the same bytes again, or more; they may have moved. */
ssize_t tls_read(TlsLink *link, void *bytes, size_t size);
ssize_t tls_write(TlsLink *link, const void *bytes, size_t size);
/* After a read that gave bytes: whether to read again without waiting for the socket. */
bool tls_has_more(const TlsLink *link);

/* [gate] Before connection_open: makes the link the client's transport, to be freed with it. */
void tls_attach(Client *client, TlsLink *link);
