/* The sockets sit in an epoll set of their own, and libevent watches only that. So whichever worker
 * runs CONFIG SET can open and close them, though an event belongs to the first worker's thread. */
#include "server/net/listener.h"

#include "conf/groups/tls.h"
#include "server/net/arrival.h"
#include "server/net/client.h"
#include "server/net/endpoint.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    /* The old and the new ones, while they change. */
    LISTENERS_MAX = 2 * ENDPOINTS_MAX,
    ACCEPTS_PER_TURN = 256,
    /* However short memory is, so that an operator can come and delete keys. */
    CLIENTS_ALWAYS_ADMITTED = 1000,
    /* For files, listeners and outgoing links, and for each worker's event loop. */
    DESCRIPTORS_SET_ASIDE = 32,
    DESCRIPTORS_PER_WORKER = 4,
};

typedef struct Listener {
    Endpoint endpoint;
    int fd;
    bool is_wanted;
} Listener;

/* Changed alone. */
static Listener listeners[LISTENERS_MAX];
static unsigned listener_count;
static struct {
    char *bind; /* NULL after a change that failed half way */
    int64_t port, tls_port, max_clients;
} in_force;
static int poll_fd = -1;

/* The first worker's. */
static struct event *accept_event;
static int spare_fd = -1; /* given up for a moment, to turn a client away when none is left */
static bool is_resting;

static void keep_spare(void) {
    if (spare_fd < 0) spare_fd = fcntl(poll_fd, F_DUPFD_CLOEXEC, 0);
}

static int accept_one(const Listener *listener) {
    return accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
}

/* False, with errno set, if no connection was taken. */
static bool refuse_with_spare(Worker *worker, const Listener *listener) {
    if (spare_fd < 0) return false;
    (void)close(spare_fd);
    spare_fd = -1;
    int fd = accept_one(listener), reason = errno;
    if (fd >= 0)
        arrival_refuse(worker, fd,
                       "-ERR max number of clients reached: the server is out of file "
                       "descriptors\r\n");
    keep_spare();
    errno = reason;
    return fd >= 0;
}

/* Likewise. */
static bool take_connection(Worker *worker, const Listener *listener) {
    int fd = accept_one(listener);
    if (fd < 0) return (errno == EMFILE || errno == ENFILE) && refuse_with_spare(worker, listener);
    if (clients_count() >= (size_t)network_settings.max_clients)
        arrival_refuse(worker, fd, "-ERR max number of clients reached\r\n");
    else if (memory_reserve_is_low() && clients_count() >= CLIENTS_ALWAYS_ADMITTED)
        arrival_refuse(worker, fd, "-OOM the system has no memory for another client\r\n");
    else
        arrival_admit(fd, listener->endpoint.uses_tls);
    return true;
}

/* Whether accept(2) only passed on the failure of one connection, which is gone with that. */
static bool concerns_one_connection(int error) {
    return error == ECONNABORTED || error == ENETDOWN || error == EPROTO || error == ENOPROTOOPT ||
           error == EHOSTDOWN || error == ENONET || error == EHOSTUNREACH || error == EOPNOTSUPP ||
           error == ENETUNREACH;
}

static void take_connections(Worker *worker, const Listener *listener) {
    for (int taken = 0; taken < ACCEPTS_PER_TURN; taken++) {
        if (take_connection(worker, listener) || concerns_one_connection(errno)) continue;
        if (errno == EAGAIN || errno == EINTR) return;
        /* The connection is still waiting, so trying again before the next tick would spin. */
        log_verbose("Cannot accept a connection: %s", strerror(errno));
        is_resting = event_del(accept_event) == 0;
        return;
    }
}

static void on_connection(evutil_socket_t fd, short events, void *context) {
    (void)events;
    Worker *worker = context;
    struct epoll_event ready[LISTENERS_MAX];
    worker_enter(worker);
    for (int count = epoll_wait(fd, ready, LISTENERS_MAX, 0); count > 0; count--)
        for (unsigned i = 0; i < listener_count; i++)
            if (listeners[i].fd == ready[count - 1].data.fd)
                take_connections(worker, &listeners[i]);
    worker_leave(worker);
}

static void tick(Worker *worker) {
    if (worker->index != 0 || !accept_event) return;
    keep_spare();
    if (is_resting) is_resting = event_add(accept_event, NULL) != 0;
}

/* Those on this port, or with 0 all of them. */
static void close_unwanted(uint16_t port) {
    for (unsigned i = listener_count; i-- > 0;) {
        Listener *listener = &listeners[i];
        if (listener->is_wanted || (port && listener->endpoint.port != port)) continue;
        /* It fails only if the socket is not in the set. */
        (void)epoll_ctl(poll_fd, EPOLL_CTL_DEL, listener->fd, NULL);
        endpoint_close(&listener->endpoint, listener->fd);
        *listener = listeners[--listener_count];
    }
}

static bool open_listener(const Endpoint *endpoint, SettingError *error) {
    if (endpoint->port) close_unwanted(endpoint->port);
    errno = E2BIG;
    int fd = listener_count < LISTENERS_MAX ? endpoint_listen(endpoint) : -1;
    if (fd >= 0 && epoll_ctl(poll_fd, EPOLL_CTL_ADD, fd,
                             &(struct epoll_event){.events = EPOLLIN, .data.fd = fd}) == 0) {
        listeners[listener_count++] = (Listener){*endpoint, fd, true};
        log_notice("Listening on %s%s", endpoint->name, endpoint->uses_tls ? " for TLS" : "");
        return true;
    }
    int reason = errno;
    if (fd >= 0) endpoint_close(endpoint, fd);
    return (endpoint->is_optional && reason != EADDRINUSE) ||
           setting_refuse(error, "cannot listen on %s: %s", endpoint->name, strerror(reason));
}

static bool keep_listener(const Endpoint *endpoint) {
    for (Listener *listener = listeners; listener < listeners + listener_count; listener++) {
        if (listener->is_wanted || !endpoint_has_same_address(&listener->endpoint, endpoint))
            continue;
        *listener = (Listener){*endpoint, listener->fd, true};
        return true;
    }
    return false;
}

static void want_none(void) {
    for (unsigned i = 0; i < listener_count; i++) listeners[i].is_wanted = false;
}

/* A socket that stays is not touched, and one that goes is closed as late as possible, so that a
 * change that fails seldom costs a waiting connection. */
static bool move_listeners(SettingError *error) {
    Endpoints wanted;
    bool is_open[ENDPOINTS_MAX] = {0};
    if (!endpoints_from_settings(&wanted, error)) return false;
    want_none();
    for (unsigned i = 0; i < wanted.count; i++) is_open[i] = keep_listener(&wanted.items[i]);
    for (unsigned i = 0; i < wanted.count; i++)
        if (!is_open[i] && !open_listener(&wanted.items[i], error)) return false;
    close_unwanted(0);
    return true;
}

static bool bind_has_changed(void) {
    return !in_force.bind || strcmp(in_force.bind, network_settings.bind) != 0;
}

static bool follow_settings(SettingError *error) {
    if (!bind_has_changed() && in_force.port == network_settings.port &&
        in_force.tls_port == tls_settings.port)
        return true;
    bool moved = move_listeners(error);
    free(in_force.bind);
    in_force.bind = moved ? strdup(network_settings.bind) : NULL;
    in_force.port = network_settings.port;
    in_force.tls_port = tls_settings.port;
    return moved;
}

/* Raises the limit on descriptors as far as it goes, and says how many clients then fit. */
static int64_t clients_that_fit(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return INT32_MAX;
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0)
        limit.rlim_cur = limit.rlim_max;
    int64_t descriptors = limit.rlim_cur < INT32_MAX ? (int64_t)limit.rlim_cur : INT32_MAX;
    return descriptors - DESCRIPTORS_SET_ASIDE - DESCRIPTORS_PER_WORKER * server.worker_count;
}

static bool fit_max_clients(void) {
    int64_t room = clients_that_fit();
    if (room < 1)
        return server_refuse_start("the limit on open files leaves no room for clients: raise "
                                   "'ulimit -n' by at least %" PRId64,
                                   1 - room);
    if (room < network_settings.max_clients) {
        log_warning("maxclients is lowered from %" PRId64 " to %" PRId64
                    " to fit the limit on open files; raise 'ulimit -n' for more",
                    network_settings.max_clients, room);
        network_settings.max_clients = room;
    }
    in_force.max_clients = network_settings.max_clients;
    return true;
}

static bool reconfigure(Worker *worker, SettingError *error) {
    (void)worker;
    if (!accept_event) return true;
    if (network_settings.max_clients > in_force.max_clients) {
        int64_t room = clients_that_fit();
        if (network_settings.max_clients > room) {
            error->setting = "maxclients";
            return setting_refuse(error,
                                  "The operating system is not able to handle the specified "
                                  "number of clients, try with %" PRId64,
                                  room);
        }
    }
    in_force.max_clients = network_settings.max_clients;
    const char *summary = bind_has_changed() ? "Failed to bind to specified addresses."
                                             : "Unable to listen on this port. Check server logs.";
    const char *port = in_force.port != network_settings.port ? "port" : "tls-port";
    const char *changed = bind_has_changed() ? "bind" : port;
    if (follow_settings(error)) return true;
    error->setting = changed;
    log_warning("%s", error->text);
    return setting_refuse(error, "%s", summary);
}

bool listeners_open(Worker *worker) {
    if (!fit_max_clients()) return false;
    poll_fd = epoll_create1(EPOLL_CLOEXEC);
    if (poll_fd >= 0)
        accept_event =
            event_new(worker->base, poll_fd, EV_READ | EV_PERSIST, on_connection, worker);
    if (!accept_event || event_add(accept_event, NULL) != 0)
        return server_refuse_start("cannot watch for connections: %s", strerror(errno));
    keep_spare();
    SettingError error;
    if (!follow_settings(&error)) {
        listeners_close();
        return server_refuse_start("%s", error.text);
    }
    return listener_count > 0 ||
           server_refuse_start("nothing to listen on: set port, tls-port or unixsocket");
}

void listeners_close(void) {
    want_none();
    close_unwanted(0);
    if (accept_event) event_free(accept_event);
    accept_event = NULL;
    if (spare_fd >= 0) (void)close(spare_fd);
    if (poll_fd >= 0) (void)close(poll_fd);
    spare_fd = poll_fd = -1;
}

FEATURE(FEATURE_LISTENERS, .reconfigure = reconfigure, .tick = tick)
