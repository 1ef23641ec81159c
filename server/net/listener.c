#include "server/net/listener.h"

#include "server/log.h"
#include "server/net/connection.h"
#include "store/memory.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum { LISTENERS_MAX = 34, ACCEPTS_PER_TURN = 256, DESCRIPTORS_SET_ASIDE = 32 };

static struct event *listeners[LISTENERS_MAX];
static unsigned listener_count;
static bool owns_unix_socket;

typedef struct Arrival {
    Mail mail;
    int fd;
} Arrival;

static bool set_option(int fd, int level, int name, int value) {
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

static bool tune_tcp(int fd) {
    enum { PROBES = 3, IDLE_SECONDS_MAX = 32767 };
    int64_t seconds = network_settings.keepalive_seconds;
    int idle = seconds < IDLE_SECONDS_MAX ? (int)seconds : IDLE_SECONDS_MAX;
    return set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1) &&
           (!idle || (set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1) &&
                      set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, idle) &&
                      set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, idle / PROBES + 1) &&
                      set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, PROBES)));
}

static void welcome(Worker *worker, Mail *mail) {
    Client *client = client_create(worker, ((Arrival *)mail)->fd);
    memory_free(mail);
    worker->stats.connections++;
    connection_open(client);
    if (!client->on_unix_socket && !tune_tcp(client->fd))
        log_verbose("Cannot set the options of a socket: %s", strerror(errno));
}

static void turn_away(Worker *worker, int fd) {
    static const char error[] = "-ERR max number of clients reached\r\n";
    (void)send(fd, error, sizeof error - 1, MSG_NOSIGNAL); /* a courtesy: it is closed anyway */
    (void)close(fd);
    worker->stats.refused_connections++;
}

static void hand_over(int fd) {
    Worker *idlest = server.workers[0];
    for (unsigned i = 1; i < server.worker_count; i++)
        if (server.workers[i]->client_count < idlest->client_count) idlest = server.workers[i];
    idlest->client_count++;
    Arrival *arrival = memory_alloc(sizeof *arrival);
    *arrival = (Arrival){{.deliver = welcome}, fd};
    worker_post(idlest, &arrival->mail);
}

static void on_connection(evutil_socket_t listener, short events, void *context) {
    (void)events;
    Worker *worker = context;
    worker_enter(worker);
    for (int accepted = 0; accepted < ACCEPTS_PER_TURN; accepted++) {
        int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0) break;
        if (clients_count() >= (size_t)network_settings.max_clients)
            turn_away(worker, fd);
        else
            hand_over(fd);
    }
    worker_leave(worker);
}

/* False with errno set. */
static bool listen_at(Worker *worker, const struct sockaddr *address, socklen_t len) {
    errno = E2BIG;
    if (listener_count == LISTENERS_MAX) return false;
    int family = address->sa_family;
    int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) return false;
    struct event *event = NULL;
    if (set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
        (family != AF_INET6 || set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
        bind(fd, address, len) == 0 && listen(fd, (int)network_settings.backlog) == 0 &&
        (event = event_new(worker->base, fd, EV_READ | EV_PERSIST, on_connection, worker)) &&
        event_add(event, NULL) == 0) {
        listeners[listener_count++] = event;
        return true;
    }
    int reason = errno;
    if (event) event_free(event);
    (void)close(fd);
    errno = reason;
    return false;
}

static bool listen_on_host(Worker *worker, const char *host) {
    bool optional = host[0] == '-';
    host += optional;
    if (!strcmp(host, "*")) host = "0.0.0.0";
    if (!strcmp(host, "::*")) host = "::";
    char port[8];
    (void)snprintf(port, sizeof port, "%u", (uint16_t)network_settings.port);
    struct addrinfo *found,
        hints = {.ai_family = strchr(host, ':') ? AF_INET6 : AF_INET, .ai_socktype = SOCK_STREAM};
    int failure = getaddrinfo(host, port, &hints, &found);
    if (failure)
        return optional || server_refuse_start("cannot bind %s: %s", host, gai_strerror(failure));
    bool listening = listen_at(worker, found->ai_addr, found->ai_addrlen);
    int reason = errno;
    freeaddrinfo(found);
    if (listening) log_notice("Listening on %s port %s", host, port);
    return listening || (optional && reason != EADDRINUSE) ||
           server_refuse_start("cannot listen on %s port %s: %s", host, port, strerror(reason));
}

static bool listen_on_tcp(Worker *worker) {
    char host[NI_MAXHOST];
    int used;
    for (const char *rest = network_settings.bind; sscanf(rest, "%1024s%n", host, &used) == 1;
         rest += used)
        if (!listen_on_host(worker, host)) return false;
    return true;
}

static bool listen_on_unix_socket(Worker *worker) {
    const char *path = network_settings.unix_socket;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path)
        return server_refuse_start("the unixsocket path is too long: %s", path);
    memcpy(address.sun_path, path, strlen(path));
    struct stat status;
    if (lstat(path, &status) == 0 && S_ISSOCK(status.st_mode))
        (void)unlink(path); /* or bind says */
    mode_t mode = (mode_t)network_settings.unix_socket_mode;
    owns_unix_socket = listen_at(worker, (struct sockaddr *)&address, sizeof address);
    if (owns_unix_socket && (!mode || chmod(path, mode) == 0)) return true;
    return server_refuse_start("cannot listen on %s: %s", path, strerror(errno));
}

static void raise_descriptor_limit(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
    limit.rlim_cur = limit.rlim_max;
    if (setrlimit(RLIMIT_NOFILE, &limit) != 0)
        log_warning("Cannot raise the limit on open files: %s", strerror(errno));
}

bool listeners_open(Worker *worker) {
    raise_descriptor_limit();
    if (network_settings.port && !listen_on_tcp(worker)) return false;
    if (*network_settings.unix_socket && !listen_on_unix_socket(worker)) return false;
    return listener_count > 0 ||
           server_refuse_start("nothing to listen on: set port or unixsocket");
}

void listeners_close(void) {
    while (listener_count > 0) {
        struct event *event = listeners[--listener_count];
        int fd = event_get_fd(event);
        event_free(event);
        (void)close(fd);
    }
    if (owns_unix_socket && unlink(network_settings.unix_socket) != 0)
        log_warning("Cannot remove %s: %s", network_settings.unix_socket, strerror(errno));
}
