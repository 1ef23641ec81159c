/* OpenSSL is not started until a setting asks for TLS. Its error queue belongs to the thread, so
 * each operation leaves it empty for the next connection. */
#include "server/net/tls.h"

#include "server/net/tls_context.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <errno.h>
#include <openssl/err.h>

/* Replaced alone. Each link holds a reference to its own. */
static SSL_CTX *incoming_context, *outgoing_context;
static uint64_t assignments_applied;

static TlsLink *create_link(SSL_CTX *context, int fd, int verification) {
    SSL *link = context ? SSL_new(context) : NULL;
    if (!link) return NULL;
    SSL_set_verify(link, verification, NULL);
    if (SSL_set_fd(link, fd)) return link;
    SSL_free(link);
    return NULL;
}

TlsLink *tls_link_incoming(int fd) {
    static const int verifications[] = {[CLIENT_CERTIFICATE_IGNORED] = SSL_VERIFY_NONE,
                                        [CLIENT_CERTIFICATE_REQUIRED] =
                                            SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
                                        [CLIENT_CERTIFICATE_OPTIONAL] = SSL_VERIFY_PEER};
    SSL *link = create_link(incoming_context, fd, verifications[tls_settings.client_certificate]);
    if (link) SSL_set_accept_state(link);
    return link;
}

TlsLink *tls_link_outgoing(int fd) {
    SSL_CTX *context = outgoing_context ? outgoing_context : incoming_context;
    SSL *link = create_link(context, fd, SSL_VERIFY_PEER);
    if (link) SSL_set_connect_state(link);
    return link;
}

void tls_link_free(TlsLink *link) {
    if (!link) return;
    if (SSL_is_init_finished(link)) (void)SSL_shutdown(link); /* it is freed in any case */
    ERR_clear_error();
    SSL_free(link);
}

typedef struct Handshake {
    Mail mail; /* brings the outcome inside the gate */
    Worker *worker;
    TlsLink *link;
    int64_t deadline_ms;
    const char *failure;
    TlsHandshakeDone *done;
    void *context;
} Handshake;

static void deliver_outcome(Worker *worker, Mail *mail) {
    Handshake *handshake = (Handshake *)mail;
    handshake->done(worker, handshake->context, handshake->failure);
    memory_free(handshake);
}

static void finish_handshake(Handshake *handshake, const char *failure) {
    handshake->failure = failure;
    worker_post(handshake->worker, &handshake->mail);
}

static void continue_handshake(evutil_socket_t fd, short events, void *context);

static void await_socket(Handshake *handshake, short event) {
    int64_t left_ms = handshake->deadline_ms - clock_monotonic_ms();
    if (left_ms <= 0)
        finish_handshake(handshake, "the handshake took too long");
    else if (event_base_once(handshake->worker->base, SSL_get_fd(handshake->link), event,
                             continue_handshake, handshake,
                             &(struct timeval){left_ms / 1000, left_ms % 1000 * 1000}) != 0)
        finish_handshake(handshake, "the socket cannot be watched");
}

/* Outside the gate, since signing takes long. */
static void continue_handshake(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    Handshake *handshake = context;
    ERR_clear_error();
    switch (SSL_get_error(handshake->link, SSL_do_handshake(handshake->link))) {
    case SSL_ERROR_NONE: finish_handshake(handshake, NULL); break;
    case SSL_ERROR_WANT_READ: await_socket(handshake, EV_READ); break;
    case SSL_ERROR_WANT_WRITE: await_socket(handshake, EV_WRITE); break;
    case SSL_ERROR_SSL: finish_handshake(handshake, tls_take_error()); break;
    default: finish_handshake(handshake, "the peer closed the connection");
    }
}

void tls_handshake(Worker *worker, TlsLink *link, TlsHandshakeDone *done, void *context) {
    Handshake *handshake = memory_alloc(sizeof *handshake);
    *handshake = (Handshake){
        .mail.deliver = deliver_outcome,
        .worker = worker,
        .link = link,
        .deadline_ms = clock_monotonic_ms() + tls_settings.handshake_seconds * 1000,
        .done = done,
        .context = context,
    };
    await_socket(handshake, SSL_is_server(link) ? EV_READ : EV_WRITE);
}

/* After a failed operation: sets errno, or answers true if the peer has finished in good order. */
static bool explain_failure(TlsLink *link) {
    int kind = SSL_get_error(link, 0);
    if (kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE) {
        errno = EAGAIN;
        return false;
    }
    if (kind == SSL_ERROR_SSL) log_verbose("TLS error: %s", tls_take_error());
    /* After a fatal error nothing more may be sent, not even the goodbye. */
    if (kind != SSL_ERROR_ZERO_RETURN) SSL_set_quiet_shutdown(link, 1);
    ERR_clear_error();
    errno = ECONNRESET;
    return kind == SSL_ERROR_ZERO_RETURN;
}

static bool has_failed(const TlsLink *link) {
    return SSL_get_quiet_shutdown(link);
}

ssize_t tls_read(TlsLink *link, void *bytes, size_t size) {
    errno = ECONNRESET;
    if (has_failed(link)) return -1;
    size_t total = 0, got;
    ERR_clear_error();
    do {
        if (!SSL_read_ex(link, (char *)bytes + total, size - total, &got))
            return explain_failure(link) || total ? (ssize_t)total : -1;
        total += got;
    } while (total < size && SSL_has_pending(link));
    return (ssize_t)total;
}

bool tls_has_more(const TlsLink *link) {
    return SSL_has_pending(link) || has_failed(link) ||
           (SSL_get_shutdown(link) & SSL_RECEIVED_SHUTDOWN);
}

ssize_t tls_write(TlsLink *link, const void *bytes, size_t size) {
    errno = ECONNRESET;
    if (has_failed(link)) return -1;
    size_t total = 0;
    ERR_clear_error();
    for (size_t sent; total < size; total += sent) {
        if (SSL_write_ex(link, (const char *)bytes + total, size - total, &sent)) continue;
        explain_failure(link);
        return total ? (ssize_t)total : -1;
    }
    return (ssize_t)total;
}

static ssize_t read_client(Client *client, void *bytes, size_t size) {
    TlsLink *link = client->state[FEATURE_TLS];
    ssize_t got = tls_read(link, bytes, size);
    if (got > 0 && tls_has_more(link)) client_enqueue(client, TO_READ);
    return got;
}

static ssize_t write_client(Client *client, const void *bytes, size_t size) {
    return tls_write(client->state[FEATURE_TLS], bytes, size);
}

static void close_client(Client *client) {
    tls_link_free(client->state[FEATURE_TLS]);
    client->state[FEATURE_TLS] = NULL;
}

void tls_attach(Client *client, TlsLink *link) {
    static const Transport transport = {read_client, write_client, close_client};
    client->transport = &transport;
    client->state[FEATURE_TLS] = link;
    if (tls_has_more(link)) client_enqueue(client, TO_READ);
}

/* A client whose request stalls the server misses its turn to be read, and its socket will not
 * tell of bytes that OpenSSL has taken already. */
static void tick(Worker *worker) {
    if (!incoming_context || worker->ticks % TICKS_PER_SECOND) return;
    Client *client;
    TAILQ_FOREACH (client, &worker->clients, link) {
        TlsLink *link = client->state[FEATURE_TLS];
        if (link && !client->input_ended && tls_has_more(link)) client_enqueue(client, TO_READ);
    }
}

static void replace_contexts(SSL_CTX *incoming, SSL_CTX *outgoing) {
    SSL_CTX_free(incoming_context);
    SSL_CTX_free(outgoing_context);
    incoming_context = incoming;
    outgoing_context = outgoing;
}

/* On failure the contexts stay as they were. */
static bool apply_settings(SettingError *error) {
    if (!tls_settings.port && !tls_settings.replication) return true;
    bool verifies =
        tls_settings.replication || tls_settings.client_certificate != CLIENT_CERTIFICATE_IGNORED;
    if (verifies && !*tls_settings.ca_file && !*tls_settings.ca_folder)
        return setting_refuse(error, "tls-auth-clients and tls-replication need tls-ca-cert-file "
                                     "or tls-ca-cert-dir");
    if (assignments_applied == tls_settings.assignments) return true;
    bool has_two = *tls_settings.client.certificate_file;
    SSL_CTX *incoming = tls_context_create(&tls_settings.server, error);
    SSL_CTX *outgoing =
        incoming && has_two ? tls_context_create(&tls_settings.client, error) : NULL;
    if (!incoming || (has_two && !outgoing)) {
        SSL_CTX_free(incoming);
        return false;
    }
    replace_contexts(incoming, outgoing);
    return true;
}

static bool reconfigure(Worker *worker, SettingError *error) {
    (void)worker;
    bool applied = apply_settings(error);
    /* Also after a failure, or files that have gone would fail every later CONFIG SET. */
    assignments_applied = tls_settings.assignments;
    if (applied) return true;
    log_warning("%s", error->text);
    return setting_refuse(error, "Unable to update TLS configuration. Check server logs.");
}

static bool start(void) {
    SettingError error;
    if (!apply_settings(&error)) return server_refuse_start("%s", error.text);
    assignments_applied = tls_settings.assignments;
    return true;
}

static void stop(void) {
    replace_contexts(NULL, NULL);
}

FEATURE(FEATURE_TLS, .start = start, .stop = stop, .reconfigure = reconfigure, .tick = tick)
