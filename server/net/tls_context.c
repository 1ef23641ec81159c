#include "server/net/tls_context.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

const char *tls_take_error(void) {
    unsigned long code = ERR_get_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    ERR_clear_error();
    return code && reason ? reason : "no reason given";
}

static bool cannot_use(SettingError *error, const char *what, const char *value) {
    return setting_refuse(error, "cannot use the TLS %s %s: %s", what, value, tls_take_error());
}

static bool set_protocols(SSL_CTX *context, SettingError *error) {
    static const struct {
        const char *name;
        int number;
        uint64_t off;
    } versions[] = {{"TLSv1", TLS1_VERSION, SSL_OP_NO_TLSv1},
                    {"TLSv1.1", TLS1_1_VERSION, SSL_OP_NO_TLSv1_1},
                    {"TLSv1.2", TLS1_2_VERSION, SSL_OP_NO_TLSv1_2},
                    {"TLSv1.3", TLS1_3_VERSION, SSL_OP_NO_TLSv1_3}};
    enum { VERSIONS = sizeof versions / sizeof versions[0] };
    const char *word = *tls_settings.protocols ? tls_settings.protocols : "TLSv1.2 TLSv1.3";
    int oldest = TLS1_3_VERSION;
    SSL_CTX_set_options(context, SSL_OP_NO_SSL_MASK);
    for (size_t len; *word; word += len + strspn(word + len, " ")) {
        len = strcspn(word, " ");
        size_t i = 0;
        while (i < VERSIONS &&
               (strncasecmp(word, versions[i].name, len) != 0 || versions[i].name[len]))
            i++;
        if (i == VERSIONS)
            return setting_refuse(error,
                                  "tls-protocols takes TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3 only");
        SSL_CTX_clear_options(context, versions[i].off);
        if (versions[i].number < oldest) oldest = versions[i].number;
    }
    return SSL_CTX_set_min_proto_version(context, oldest) ||
           cannot_use(error, "protocols", tls_settings.protocols);
}

static bool set_ciphers(SSL_CTX *context, SettingError *error) {
    const char *ciphers = tls_settings.ciphers, *suites = tls_settings.cipher_suites;
    if (tls_settings.prefers_server_ciphers)
        SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE);
    if (*ciphers && !SSL_CTX_set_cipher_list(context, ciphers))
        return cannot_use(error, "ciphers", ciphers);
    return !*suites || SSL_CTX_set_ciphersuites(context, suites) ||
           cannot_use(error, "cipher suites", suites);
}

static bool set_dh_parameters(SSL_CTX *context, SettingError *error) {
    if (!*tls_settings.dh_file) {
        SSL_CTX_set_dh_auto(context, 1);
        return true;
    }
    BIO *file = BIO_new_file(tls_settings.dh_file, "r");
    EVP_PKEY *parameters = file ? PEM_read_bio_Parameters(file, NULL) : NULL;
    BIO_free(file);
    if (parameters && SSL_CTX_set0_tmp_dh_pkey(context, parameters)) return true;
    EVP_PKEY_free(parameters);
    return cannot_use(error, "DH parameters", tls_settings.dh_file);
}

static bool set_session_cache(SSL_CTX *context, SettingError *error) {
    static const unsigned char cache_name[] = "duokv"; /* resuming a verified session needs one */
    if (tls_settings.caches_sessions) {
        SSL_CTX_sess_set_cache_size(context, tls_settings.cached_sessions);
        SSL_CTX_set_timeout(context, tls_settings.session_seconds);
    } else {
        SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
        SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
        SSL_CTX_set_num_tickets(context, 0);
    }
    return SSL_CTX_set_session_id_context(context, cache_name, sizeof cache_name) ||
           cannot_use(error, "session", "cache");
}

/* Without a callback OpenSSL would ask at the terminal. */
static int give_password(char *out, int size, int writing, void *password) {
    (void)writing;
    size_t len = password ? strlen(password) : 0;
    if (!len || len >= (size_t)size) return -1;
    memcpy(out, password, len + 1);
    return (int)len;
}

static bool set_identity(SSL_CTX *context, const TlsIdentity *identity, SettingError *error) {
    if (!*identity->certificate_file || !*identity->key_file)
        return setting_refuse(error, "TLS needs %s",
                              identity == &tls_settings.server
                                  ? "tls-cert-file and tls-key-file"
                                  : "tls-client-key-file with tls-client-cert-file");
    SSL_CTX_set_default_passwd_cb(context, give_password);
    if (SSL_CTX_use_certificate_chain_file(context, identity->certificate_file) != 1)
        return cannot_use(error, "certificate", identity->certificate_file);
    SSL_CTX_set_default_passwd_cb_userdata(context, identity->key_password);
    bool loaded = SSL_CTX_use_PrivateKey_file(context, identity->key_file, SSL_FILETYPE_PEM) == 1 &&
                  SSL_CTX_check_private_key(context) == 1;
    SSL_CTX_set_default_passwd_cb_userdata(context, NULL);
    return loaded || cannot_use(error, "key", identity->key_file);
}

static bool set_authorities(SSL_CTX *context, SettingError *error) {
    const char *file = tls_settings.ca_file, *folder = tls_settings.ca_folder;
    if (*file && !SSL_CTX_load_verify_file(context, file))
        return cannot_use(error, "authority file", file);
    /* OpenSSL would not look at the folder before the first handshake. */
    if (*folder && access(folder, X_OK) != 0)
        return setting_refuse(error, "cannot use the TLS authority folder %s: %s", folder,
                              strerror(errno));
    return !*folder || SSL_CTX_load_verify_dir(context, folder) ||
           cannot_use(error, "authority folder", folder);
}

SSL_CTX *tls_context_create(const TlsIdentity *identity, SettingError *error) {
    ERR_clear_error();
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    if (!context) {
        setting_refuse(error, "cannot start OpenSSL: %s", tls_take_error());
        return NULL;
    }
    /* Without renegotiation, reading never waits to write nor writing to read. A bare end of the
     * stream truncates nothing unnoticed, since every request says how long it is. */
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION |
                                     SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_read_ahead(context, 1); /* one system call for a record, not two */
    if (set_protocols(context, error) && set_ciphers(context, error) &&
        set_dh_parameters(context, error) && set_session_cache(context, error) &&
        set_identity(context, identity, error) && set_authorities(context, error))
        return context;
    SSL_CTX_free(context);
    return NULL;
}
