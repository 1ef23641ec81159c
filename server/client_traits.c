#include "server/client_traits.h"

#include "store/memory.h"

const ClientTraits *client_traits(const Client *client) {
    static const ClientTraits none;
    return client->state[FEATURE_CONNECTION] ? client->state[FEATURE_CONNECTION] : &none;
}

ClientTraits *client_traits_to_change(Client *client) {
    if (!client->state[FEATURE_CONNECTION])
        client->state[FEATURE_CONNECTION] = memory_zalloc(sizeof(ClientTraits));
    return client->state[FEATURE_CONNECTION];
}

static void client_closed(Client *client) {
    ClientTraits *traits = client->state[FEATURE_CONNECTION];
    if (!traits) return;
    memory_free(traits->library_name);
    memory_free(traits->library_version);
    memory_free(traits);
    client->state[FEATURE_CONNECTION] = NULL;
}

FEATURE(FEATURE_CONNECTION, .client_closed = client_closed)
