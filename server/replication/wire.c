#include "server/replication/wire.h"

#include "conf/groups/tls.h"
#include "server/net/connection.h"
#include "server/net/endpoint.h"
#include "server/persist/files.h"
#include "server/process/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <unistd.h>

enum { NAP_US = 50 * 1000, READ_BYTES = 64 * 1024 };

bool wire_fail(Wire *wire, const char *format, ...) {
    if (*wire->error) return false;
    va_list args;
    va_start(args, format);
    (void)vsnprintf(wire->error, sizeof wire->error, format, args);
    va_end(args);
    return false;
}

/* A TLS link is made inside the gate and needs a descriptor, before the address family is known.
 * So this socket only reserves a number, which the connected one takes over. */
bool wire_prepare(Wire *wire) {
    wire->timeout_ms = replication_settings.timeout_seconds * 1000;
    wire->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (wire->fd < 0) return wire_fail(wire, "%m");
    if (!tls_settings.replication) return true;
    wire->tls = tls_link_outgoing(wire->fd);
    return wire->tls || wire_fail(wire, "TLS is not available");
}

void wire_close(Wire *wire) {
    tls_link_free(wire->tls);
    file_close(wire->fd);
    buffer_free(&wire->input);
}

/* After a system call has failed: whether it only woke from its nap. Otherwise sets errno. */
static bool should_retry(const Wire *wire, int64_t since_ms) {
    if (errno != EAGAIN && errno != EINTR && errno != EINPROGRESS && errno != EALREADY)
        return false;
    bool is_late = clock_monotonic_ms() - since_ms > wire->timeout_ms;
    errno = is_late ? ETIMEDOUT : ECANCELED;
    return !is_late && !wire->cancelled;
}

static bool fail_to(Wire *wire, const char *action) {
    const char *failure = wire->tls ? tls_link_failure(wire->tls) : NULL;
    return failure ? wire_fail(wire, "TLS error: %s", failure)
                   : wire_fail(wire, "cannot %s it: %m", action);
}

static bool connect_to(Wire *wire, const struct addrinfo *address) {
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct timeval nap = {0, NAP_US};
    bool is_sound = fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &nap, sizeof nap) == 0 &&
                    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &nap, sizeof nap) == 0 &&
                    socket_set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    int64_t since_ms = clock_monotonic_ms();
    while (is_sound && connect(fd, address->ai_addr, address->ai_addrlen) != 0 && errno != EISCONN)
        is_sound = should_retry(wire, since_ms);
    is_sound = is_sound && dup3(fd, wire->fd, O_CLOEXEC) >= 0;
    file_close(fd);
    return is_sound;
}

bool wire_connect(Wire *wire, const PeerAddress *address) {
    char port[sizeof "-2147483648"];
    (void)snprintf(port, sizeof port, "%d", (int)address->port);
    struct addrinfo *found, hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int status = getaddrinfo(address->host, port, &hints, &found);
    if (status != 0)
        return wire_fail(wire, "%s", status == EAI_SYSTEM ? strerror(errno) : gai_strerror(status));
    bool connected = false;
    for (const struct addrinfo *each = found; each && !connected; each = each->ai_next)
        connected = connect_to(wire, each);
    if (!connected) wire_fail(wire, "%m");
    freeaddrinfo(found);
    return connected;
}

bool wire_send(Wire *wire, Slice bytes) {
    int64_t since_ms = clock_monotonic_ms();
    while (bytes.len) {
        if (wire->cancelled) return wire_fail(wire, "cancelled");
        ssize_t sent = wire->tls ? tls_write(wire->tls, bytes.data, bytes.len)
                                 : send(wire->fd, bytes.data, bytes.len, MSG_NOSIGNAL);
        if (sent > 0)
            bytes = (Slice){bytes.data + sent, bytes.len - (size_t)sent};
        else if (sent == 0 || !should_retry(wire, since_ms))
            return fail_to(wire, "write to");
    }
    return true;
}

/* Leaves nothing inside the TLS link, where an event loop would not notice it. */
bool wire_receive(Wire *wire) {
    Buffer *input = &wire->input;
    size_t len_before = input->len;
    for (int64_t since_ms = clock_monotonic_ms(); !wire->cancelled;) {
        if (!buffer_reserve(input, READ_BYTES)) return wire_fail(wire, "out of memory");
        char *room = input->data + input->len;
        ssize_t got =
            wire->tls ? tls_read(wire->tls, room, READ_BYTES) : recv(wire->fd, room, READ_BYTES, 0);
        if (got > 0) input->len += (size_t)got;
        if (got > 0 && wire->tls && tls_has_more(wire->tls)) continue;
        if (input->len > len_before) return true;
        if (got == 0) return wire_fail(wire, "it closed the connection");
        if (!should_retry(wire, since_ms)) return fail_to(wire, "read from");
    }
    return wire_fail(wire, "cancelled");
}

bool wire_read_line(Wire *wire, char *line, size_t size) {
    for (;;) {
        Slice input = buffer_slice(&wire->input);
        const char *end = memchr(input.data, '\n', input.len);
        size_t len = end ? (size_t)(end - input.data) : input.len;
        if (len > READ_BYTES) return wire_fail(wire, "its reply is too long");
        if (!end) {
            if (!wire_receive(wire)) return false;
            continue;
        }
        (void)snprintf(line, size, "%.*s", (int)len, input.data);
        line[strcspn(line, "\r")] = '\0';
        buffer_drop_front(&wire->input, len + 1);
        if (*line) return true;
    }
}

Client *wire_into_client(Wire *wire, Worker *worker) {
    if (evutil_make_socket_nonblocking(wire->fd) != 0) return NULL;
    worker->client_count++;
    Client *client = client_create(worker, wire->fd);
    if (wire->tls) tls_attach(client, wire->tls);
    client->input = wire->input;
    wire->fd = -1;
    wire->tls = NULL;
    wire->input = (Buffer){0};
    connection_open(client);
    return client;
}
