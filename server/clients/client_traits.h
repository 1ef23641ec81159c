/* What a client has said about itself, beyond its name. Changed on its worker inside the gate. */
#pragma once

#include "server/net/client.h"

typedef struct ClientTraits {
    char *library_name, *library_version; /* from memory_alloc, or NULL */
    bool is_monitor;                      /* set and cleared by MONITOR, for CLIENT LIST to show */
    bool is_exempt_from_eviction;         /* CLIENT NO-EVICT */
} ClientTraits;

/* Never NULL; takes no memory for a client that has said nothing. */
const ClientTraits *client_traits(const Client *client);
ClientTraits *client_traits_to_change(Client *client);

/* Stores a name that CLIENT LIST can show; an empty one is stored as NULL. Answers false after
 * replying with an error about `what`. */
bool client_set_label(Call *call, char **label, Slice text, const char *what);
