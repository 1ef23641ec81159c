#include "server/clients/client_traits.h"

#include "server/reply.h"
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

bool client_set_label(Call *call, char **label, Slice text, const char *what) {
    for (size_t i = 0; i < text.len; i++)
        if (text.data[i] < '!' || text.data[i] > '~')
            return reply_error(
                call, "ERR %s cannot contain spaces, newlines or special characters.", what);
    char *copy = NULL;
    if (text.len) {
        copy = memory_try_alloc(text.len + 1);
        if (!copy) return reply_out_of_memory(call);
        memcpy(copy, text.data, text.len);
        copy[text.len] = '\0';
    }
    memory_free(*label);
    *label = copy;
    return true;
}

static void client_reset(Client *client) {
    ClientTraits *traits = client->state[FEATURE_CONNECTION];
    if (traits) traits->is_exempt_from_eviction = false;
}

static void client_closed(Client *client) {
    ClientTraits *traits = client->state[FEATURE_CONNECTION];
    if (!traits) return;
    memory_free(traits->library_name);
    memory_free(traits->library_version);
    memory_free(traits);
    client->state[FEATURE_CONNECTION] = NULL;
}

FEATURE(FEATURE_CONNECTION, .client_reset = client_reset, .client_closed = client_closed)
