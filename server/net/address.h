/* Socket addresses as text. */
#pragma once

#include "server/net/client.h"

/* Fills in the client's `address`, `local_address` and `on_unix_socket`. */
void address_describe_client(Client *client);
/* Whether the client came from 127.0.0.1, ::1 or a Unix socket. */
bool address_is_local(const Client *client);
