/* The addresses that the settings say to listen on, and their sockets. */
#pragma once

#include "conf/groups/network.h"
#include "conf/settings.h"

#include <sys/socket.h>

/* Each address for plain TCP and for TLS, and the Unix socket. */
enum { ENDPOINTS_MAX = 2 * BIND_ADDRESSES_MAX + 1 };

typedef struct Endpoint {
    struct sockaddr_storage address;
    socklen_t address_len;
    uint16_t port; /* 0 for the Unix socket */
    bool uses_tls;
    bool is_optional; /* skipped if this machine lacks the address */
    char name[128];   /* for messages */
} Endpoint;

typedef struct Endpoints {
    Endpoint items[ENDPOINTS_MAX];
    unsigned count;
} Endpoints;

/* [gate] */
bool endpoints_from_settings(Endpoints *endpoints, SettingError *error);
bool endpoint_has_same_address(const Endpoint *a, const Endpoint *b);

/* [gate] A non-blocking listening socket, or -1 with errno set. */
int endpoint_listen(const Endpoint *endpoint);
/* Also removes a Unix socket's file. */
void endpoint_close(const Endpoint *endpoint, int fd);

static inline bool socket_set_option(int fd, int level, int name, int value) {
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}
