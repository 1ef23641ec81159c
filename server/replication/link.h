/* The connection over which a replica receives its primary's stream, once the handshake is done.
 *
 * It is a client of the first worker that stays suspended: its requests are run from here, so that
 * each one is applied and added to the backlog without leaving the gate in between. Whoever is
 * alone therefore sees a position that matches the data. A transaction counts at its EXEC. */
#pragma once

#include "server/net/client.h"

enum { LINK_FAULT_MAX = 256 };

/* [alone, on the first worker, with no link there] */
void link_open(Client *client);
/* [alone, or on the first worker] NULL if there is none. It stays a moment after being killed. */
Client *link_client(void);
/* [gate] For the client_closed hook, if the client is the link's. */
void link_forget(void);

/* On the first worker. */
bool link_has_input(void);
/* [gate, on the first worker] Applies what has arrived, or some of it. Returns NULL, or after a
 * command that could not be applied a text that says why, good until the next link opens. */
const char *link_apply(void);
/* [gate] The error_replied hook. */
void link_note_error(Call *call, Slice message);

/* [gate, on the first worker] Tells the primary the position: always, or only if it has moved. */
void link_acknowledge(bool always);
/* [gate] For REPLCONF GETACK: if the client is the link's, it acknowledges after this request. */
void link_owe_acknowledgement(const Client *client);
/* [alone] Bytes that have arrived and do not count yet. */
size_t link_unapplied_bytes(void);
