#include "server/net/low_water.h"

#include "server/net/connection.h"

#include <sys/socket.h>

enum {
    MARK_BYTES_MIN = 128 * 1024, /* fewer wake-ups would not pay for setting the mark twice */
    MARK_BYTES_MAX = 1024 * 1024,
};

static bool set_mark(const Client *client, int bytes) {
    return setsockopt(client->fd, SOL_SOCKET, SO_RCVLOWAT, &bytes, sizeof bytes) == 0;
}

void low_water_raise(Client *client) {
    /* A transport may hold some of the missing bytes already. */
    if (client->has_low_water || client->transport || client->closed) return;
    Slice unread = {client->input.data + client->input_used, connection_unread(client)};
    size_t missing = request_missing_bytes(unread, &client->progress);
    if (missing < MARK_BYTES_MIN) return;
    client->has_low_water =
        set_mark(client, missing < MARK_BYTES_MAX ? (int)missing : MARK_BYTES_MAX);
}

void low_water_lower(Client *client) {
    if (!client->has_low_water) return;
    client->has_low_water = false;
    if (!set_mark(client, 1)) client_close(client);
}
