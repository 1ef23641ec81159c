#include "server/net/endpoint.h"

#include "conf/groups/tls.h"
#include "server/process/log.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static bool add_host(Endpoints *endpoints, const char *host, uint16_t port, bool uses_tls,
                     SettingError *error) {
    Endpoint endpoint = {.port = port, .uses_tls = uses_tls, .is_optional = host[0] == '-'};
    host += endpoint.is_optional;
    if (!strcmp(host, "*")) host = "0.0.0.0";
    if (!strcmp(host, "::*")) host = "::";
    char service[8];
    (void)snprintf(service, sizeof service, "%u", port);
    (void)snprintf(endpoint.name, sizeof endpoint.name, "%.100s port %u", host, port);
    struct addrinfo *found,
        hints = {.ai_family = strchr(host, ':') ? AF_INET6 : AF_INET, .ai_socktype = SOCK_STREAM};
    int failure = getaddrinfo(host, service, &hints, &found);
    if (failure)
        return endpoint.is_optional ||
               setting_refuse(error, "cannot bind %s: %s", host, gai_strerror(failure));
    endpoint.address_len = found->ai_addrlen;
    memcpy(&endpoint.address, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    endpoints->items[endpoints->count++] = endpoint;
    return true;
}

static bool add_port(Endpoints *endpoints, int64_t port, bool uses_tls, SettingError *error) {
    char host[NI_MAXHOST];
    int used, hosts = 0;
    for (const char *rest = network_settings.bind; sscanf(rest, "%1024s%n", host, &used) == 1;
         rest += used) {
        if (++hosts > BIND_ADDRESSES_MAX)
            return setting_refuse(error, "Too many bind addresses specified.");
        if (port && !add_host(endpoints, host, (uint16_t)port, uses_tls, error)) return false;
    }
    return true;
}

static bool add_unix_socket(Endpoints *endpoints, SettingError *error) {
    const char *path = network_settings.unix_socket;
    if (!*path) return true;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path)
        return setting_refuse(error, "the unixsocket path is too long: %s", path);
    memcpy(address.sun_path, path, strlen(path));
    Endpoint *endpoint = &endpoints->items[endpoints->count++];
    *endpoint = (Endpoint){.address_len = sizeof address};
    memcpy(&endpoint->address, &address, sizeof address);
    (void)snprintf(endpoint->name, sizeof endpoint->name, "%s", path);
    return true;
}

bool endpoints_from_settings(Endpoints *endpoints, SettingError *error) {
    endpoints->count = 0;
    return add_port(endpoints, network_settings.port, false, error) &&
           add_port(endpoints, tls_settings.port, true, error) && add_unix_socket(endpoints, error);
}

bool endpoint_has_same_address(const Endpoint *a, const Endpoint *b) {
    return a->address_len == b->address_len && !memcmp(&a->address, &b->address, a->address_len);
}

static const struct sockaddr *address_of(const Endpoint *endpoint) {
    return (const struct sockaddr *)&endpoint->address;
}

static int new_socket(const Endpoint *endpoint) {
    return socket(endpoint->address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/* Whether the path is a socket that no process listens on any more. */
static bool is_abandoned(const Endpoint *endpoint) {
    struct stat status;
    if (lstat(endpoint->name, &status) != 0 || !S_ISSOCK(status.st_mode)) return false;
    int probe = new_socket(endpoint);
    if (probe < 0) return false;
    bool abandoned =
        connect(probe, address_of(endpoint), endpoint->address_len) != 0 && errno == ECONNREFUSED;
    (void)close(probe);
    return abandoned;
}

/* Absolute, since the working directory may change before the file is removed. */
static char *socket_file;

/* The permissions are set before listening begins, so that nobody gets in ahead of them. */
static bool bind_unix(const Endpoint *endpoint, int fd) {
    mode_t mode = (mode_t)network_settings.unix_socket_mode;
    if (is_abandoned(endpoint) && unlink(endpoint->name) != 0) return false;
    if (bind(fd, address_of(endpoint), endpoint->address_len) != 0) return false;
    socket_file = realpath(endpoint->name, NULL);
    return socket_file && (!mode || chmod(socket_file, mode) == 0);
}

static bool bind_tcp(const Endpoint *endpoint, int fd) {
    return socket_set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
           (endpoint->address.ss_family != AF_INET6 ||
            socket_set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
           bind(fd, address_of(endpoint), endpoint->address_len) == 0;
}

int endpoint_listen(const Endpoint *endpoint) {
    int fd = new_socket(endpoint);
    if (fd < 0) return -1;
    if ((endpoint->port ? bind_tcp(endpoint, fd) : bind_unix(endpoint, fd)) &&
        listen(fd, (int)network_settings.backlog) == 0)
        return fd;
    int reason = errno;
    endpoint_close(endpoint, fd);
    errno = reason;
    return -1;
}

void endpoint_close(const Endpoint *endpoint, int fd) {
    if (!endpoint->port && socket_file) {
        if (unlink(socket_file) != 0)
            log_warning("Cannot remove %s: %s", socket_file, strerror(errno));
        free(socket_file);
        socket_file = NULL;
    }
    (void)close(fd);
}
