/* The clients of all workers, as an operator sees them. */
#pragma once

#include "server/net/client.h"

/* [alone] With NULL the first; NULL after the last. Closing clients are among them. */
Client *client_list_next(const Client *after);

#define FOR_EACH_CLIENT(client) \
    for (Client * (client) = client_list_next(NULL); (client); (client) = client_list_next(client))

/* [alone, or on its worker inside the gate] Appends its line of CLIENT LIST, without the newline.
 */
void client_list_describe(const Client *client, int64_t now_ms, Buffer *out);
/* Closes it; if it is the caller, only after the reply. */
void client_list_dismiss(Client *client, Client *caller);
