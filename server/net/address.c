#include "server/net/address.h"

#include <netdb.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>

static void describe(const struct sockaddr_storage *address, socklen_t len,
                     char text[static ADDRESS_TEXT_MAX]) {
    char host[INET6_ADDRSTRLEN], port[8];
    if (address->ss_family == AF_UNIX)
        (void)snprintf(text, ADDRESS_TEXT_MAX, "%.108s:0",
                       ((const struct sockaddr_un *)address)->sun_path);
    else if (getnameinfo((const struct sockaddr *)address, len, host, sizeof host, port,
                         sizeof port, NI_NUMERICHOST | NI_NUMERICSERV) == 0)
        (void)snprintf(text, ADDRESS_TEXT_MAX, address->ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s",
                       host, port);
    else
        (void)snprintf(text, ADDRESS_TEXT_MAX, "?:0");
}

void address_describe_client(Client *client) {
    struct sockaddr_storage address = {0};
    socklen_t len = sizeof address;
    if (getsockname(client->fd, (struct sockaddr *)&address, &len) != 0) len = 0;
    describe(&address, len, client->local_address);
    client->on_unix_socket = address.ss_family == AF_UNIX;
    len = sizeof address;
    if (!client->on_unix_socket && getpeername(client->fd, (struct sockaddr *)&address, &len) != 0)
        len = 0;
    describe(&address, len, client->address);
}

bool address_is_local(const Client *client) {
    return client->on_unix_socket ||
           !strncmp(client->address, "127.0.0.1:", strlen("127.0.0.1:")) ||
           !strncmp(client->address, "[::1]:", strlen("[::1]:"));
}
