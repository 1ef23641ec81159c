#include "server/net/arrival.h"

#include "server/acl/acl.h"
#include "server/net/connection.h"
#include "server/net/endpoint.h"
#include "server/net/tls.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

typedef struct Arrival {
    Mail mail;
    int fd;
    TlsLink *link;
} Arrival;

/* A Unix socket has none of these options, and says so at the first. */
static void tune(int fd) {
    enum { PROBES = 3, IDLE_SECONDS_MAX = 32767 };
    int64_t seconds = network_settings.keepalive_seconds;
    int idle = seconds < IDLE_SECONDS_MAX ? (int)seconds : IDLE_SECONDS_MAX;
    bool tuned = socket_set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1) &&
                 (!idle || (socket_set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1) &&
                            socket_set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, idle) &&
                            socket_set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, idle / PROBES + 1) &&
                            socket_set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, PROBES)));
    if (!tuned && errno != EOPNOTSUPP)
        log_verbose("Cannot set the options of a socket: %s", strerror(errno));
}

static void become_client(Worker *worker, Arrival *arrival) {
    Client *client = client_create(worker, arrival->fd);
    if (arrival->link) tls_attach(client, arrival->link);
    memory_free(arrival);
    worker->stats.connections++;
    connection_open(client);
    acl_greet(client);
}

static void end_handshake(Worker *worker, void *context, const char *failure) {
    Arrival *arrival = context;
    if (!failure) {
        become_client(worker, arrival);
        return;
    }
    log_verbose("A TLS handshake failed: %s", failure);
    tls_link_free(arrival->link);
    (void)close(arrival->fd);
    memory_free(arrival);
    worker->client_count--;
}

static void welcome_plain(Worker *worker, Mail *mail) {
    Arrival *arrival = (Arrival *)mail;
    tune(arrival->fd);
    become_client(worker, arrival);
}

static void welcome_tls(Worker *worker, Mail *mail) {
    Arrival *arrival = (Arrival *)mail;
    tune(arrival->fd);
    arrival->link = tls_link_incoming(arrival->fd);
    if (arrival->link)
        tls_handshake(worker, arrival->link, end_handshake, arrival);
    else
        end_handshake(worker, arrival, "out of memory");
}

/* Filling workers in turn keeps a handful of connections on one thread, where they overtake each
 * other no more than in Redis, and no worker has to wake another. */
static Worker *choose_worker(void) {
    Worker *idlest = server.workers[0];
    for (unsigned i = 0; i < server.worker_count; i++) {
        Worker *worker = server.workers[i];
        if (worker->client_count < network_settings.worker_fill) return worker;
        if (worker->client_count < idlest->client_count) idlest = worker;
    }
    return idlest;
}

void arrival_admit(int fd, bool uses_tls) {
    Worker *worker = choose_worker();
    worker->client_count++;
    Arrival *arrival = memory_alloc(sizeof *arrival);
    *arrival = (Arrival){{.deliver = uses_tls ? welcome_tls : welcome_plain}, fd};
    worker_post(worker, &arrival->mail);
}

void arrival_refuse(Worker *worker, int fd, const char *error) {
    enum { DISCARDED_BYTES_MAX = 4096 };
    char unread[DISCARDED_BYTES_MAX];
    /* Courtesies that may fail. Closing over unread input would reset the connection, and the peer
     * might never see the error. */
    (void)recv(fd, unread, sizeof unread, 0);
    (void)send(fd, error, strlen(error), MSG_NOSIGNAL);
    (void)close(fd);
    worker->stats.refused_connections++;
}
