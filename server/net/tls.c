/* OpenSSL is not started until a setting asks for TLS. Its error queue belongs to the thread and
 * outlasts a connection, so each operation empties it first. */
#include "server/net/tls.h"

#include "server/net/connection.h"
#include "server/net/tls_context.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <errno.h>
#include <openssl/err.h>

struct TlsLink {
    SSL *ssl;
    const char *failure; /* once set, OpenSSL forbids any further I/O, even the goodbye */
    size_t retry_size;   /* of a write that has to be repeated just as it was; else 0 */
};

/* Replaced alone. Each link holds a reference to its own. */
static SSL_CTX *incoming_context, *outgoing_context;
static uint64_t assignments_applied;

static TlsLink *create_link(SSL_CTX *context, int fd, int verification) {
    SSL *ssl = context ? SSL_new(context) : NULL;
    if (!ssl || !SSL_set_fd(ssl, fd)) {
        SSL_free(ssl);
        return NULL;
    }
    SSL_set_verify(ssl, verification, NULL);
    TlsLink *link = memory_zalloc(sizeof *link);
    link->ssl = ssl;
    return link;
}

TlsLink *tls_link_incoming(int fd) {
    static const int verifications[] = {[CLIENT_CERTIFICATE_IGNORED] = SSL_VERIFY_NONE,
                                        [CLIENT_CERTIFICATE_REQUIRED] =
                                            SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
                                        [CLIENT_CERTIFICATE_OPTIONAL] = SSL_VERIFY_PEER};
    TlsLink *link =
        create_link(incoming_context, fd, verifications[tls_settings.client_certificate]);
    if (link) SSL_set_accept_state(link->ssl);
    return link;
}

TlsLink *tls_link_outgoing(int fd) {
    SSL_CTX *context = outgoing_context ? outgoing_context : incoming_context;
    TlsLink *link = create_link(context, fd, SSL_VERIFY_PEER);
    if (link) SSL_set_connect_state(link->ssl);
    return link;
}

void tls_link_free(TlsLink *link) {
    if (!link) return;
    if (!link->failure && !link->retry_size && SSL_is_init_finished(link->ssl))
        (void)SSL_shutdown(link->ssl); /* it is freed in any case */
    SSL_free(link->ssl);
    memory_free(link);
}

const char *tls_link_failure(const TlsLink *link) {
    return link->failure;
}

void tls_end_thread(void) {
    OPENSSL_thread_stop();
}

static const char *explain_protocol_error(const TlsLink *link) {
    long verdict = SSL_get_verify_result(link->ssl);
    bool is_distrusted = ERR_GET_REASON(ERR_peek_error()) == SSL_R_CERTIFICATE_VERIFY_FAILED;
    return is_distrusted ? X509_verify_cert_error_string(verdict) : tls_take_error();
}

/* What the operation that has just returned `result` came to, as an SSL_ERROR_ value. */
static int judge(TlsLink *link, int result) {
    int reason = errno, outcome = SSL_get_error(link->ssl, result);
    if (outcome == SSL_ERROR_SSL) link->failure = explain_protocol_error(link);
    if (outcome == SSL_ERROR_SYSCALL) link->failure = strerror(reason ? reason : ECONNRESET);
    return outcome;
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
    else if (event_base_once(handshake->worker->base, SSL_get_fd(handshake->link->ssl), event,
                             continue_handshake, handshake,
                             &(struct timeval){left_ms / 1000, left_ms % 1000 * 1000}) != 0)
        finish_handshake(handshake, "the socket cannot be watched");
}

/* Outside the gate, since signing takes long. */
static void continue_handshake(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    Handshake *handshake = context;
    TlsLink *link = handshake->link;
    ERR_clear_error();
    switch (judge(link, SSL_do_handshake(link->ssl))) {
    case SSL_ERROR_NONE: finish_handshake(handshake, NULL); break;
    case SSL_ERROR_WANT_READ: await_socket(handshake, EV_READ); break;
    case SSL_ERROR_WANT_WRITE: await_socket(handshake, EV_WRITE); break;
    default:
        finish_handshake(handshake,
                         link->failure ? link->failure : "the peer closed the connection");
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
    await_socket(handshake, EV_READ);
}

/* After a read or a write has failed: sets errno, and answers true at the end of the stream. */
static bool has_ended(TlsLink *link) {
    int outcome = judge(link, 0);
    errno = outcome == SSL_ERROR_WANT_READ || outcome == SSL_ERROR_WANT_WRITE ? EAGAIN : ECONNRESET;
    return outcome == SSL_ERROR_ZERO_RETURN;
}

ssize_t tls_read(TlsLink *link, void *bytes, size_t size) {
    errno = ECONNRESET;
    if (link->failure) return -1;
    size_t total = 0, got;
    ERR_clear_error();
    do {
        if (!SSL_read_ex(link->ssl, (char *)bytes + total, size - total, &got))
            return has_ended(link) || total ? (ssize_t)total : -1;
        total += got;
    } while (total < size && SSL_has_pending(link->ssl));
    return (ssize_t)total;
}

bool tls_has_more(const TlsLink *link) {
    return SSL_has_pending(link->ssl) || link->failure ||
           (SSL_get_shutdown(link->ssl) & SSL_RECEIVED_SHUTDOWN);
}

ssize_t tls_write(TlsLink *link, const void *bytes, size_t size) {
    errno = ECONNRESET;
    if (link->failure) return -1;
    size_t total = 0;
    ERR_clear_error();
    for (size_t sent; total < size; total += sent) {
        size_t count = link->retry_size ? link->retry_size : size - total;
        link->retry_size = 0;
        if (SSL_write_ex(link->ssl, (const char *)bytes + total, count, &sent)) continue;
        link->retry_size = count;
        has_ended(link);
        return total ? (ssize_t)total : -1;
    }
    return (ssize_t)total;
}

static ssize_t read_client(Client *client, void *bytes, size_t size) {
    TlsLink *link = client->state[FEATURE_TLS];
    ssize_t got = tls_read(link, bytes, size);
    if (got > 0 && tls_has_more(link)) connection_read_again(client);
    return got;
}

static ssize_t write_client(Client *client, const void *bytes, size_t size) {
    return tls_write(client->state[FEATURE_TLS], bytes, size);
}

static void close_client(Client *client) {
    TlsLink *link = client->state[FEATURE_TLS];
    if (link->failure) log_verbose("TLS error with %s: %s", client->address, link->failure);
    tls_link_free(link);
    client->state[FEATURE_TLS] = NULL;
}

void tls_attach(Client *client, TlsLink *link) {
    static const Transport transport = {read_client, write_client, close_client};
    client->transport = &transport;
    client->state[FEATURE_TLS] = link;
    if (tls_has_more(link)) client_enqueue(client, TO_READ);
}

static void replace_contexts(SSL_CTX *incoming, SSL_CTX *outgoing) {
    SSL_CTX_free(incoming_context);
    SSL_CTX_free(outgoing_context);
    incoming_context = incoming;
    outgoing_context = outgoing;
}

/* On failure the contexts stay as they were. New ones resume none of the old sessions, whose
 * certificates were checked by the old rules. */
static bool apply_settings(SettingError *error) {
    if (!tls_settings.port && !tls_settings.replication) return true;
    bool verifies =
        tls_settings.replication || tls_settings.client_certificate != CLIENT_CERTIFICATE_IGNORED;
    if (verifies && !*tls_settings.ca_file && !*tls_settings.ca_folder)
        return setting_refuse(error, "tls-auth-clients and tls-replication need tls-ca-cert-file "
                                     "or tls-ca-cert-dir");
    if (incoming_context && assignments_applied == tls_settings_assignments()) return true;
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
    assignments_applied = tls_settings_assignments();
    if (applied) return true;
    log_warning("%s", error->text);
    return setting_refuse(error, "Unable to update TLS configuration. Check server logs.");
}

static bool start(void) {
    SettingError error;
    return apply_settings(&error) || server_refuse_start("%s", error.text);
}

static void stop(void) {
    replace_contexts(NULL, NULL);
}

FEATURE(FEATURE_TLS, .start = start, .stop = stop, .reconfigure = reconfigure)
