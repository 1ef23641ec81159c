#include "conf/groups/tls.h"

#include "conf/settings.h"

TlsSettings tls_settings;

static const char *const certificate_demands[] = {"no", "yes", "optional", NULL};

static const Setting rows[] = {
    {"tls-port", &setting_integer, &tls_settings.port, "0", "TCP port for TLS, or 0 for none.",
     .max = UINT16_MAX},
    {"tls-cert-file", &setting_text, &tls_settings.server.certificate_file, "",
     "The server's certificate and its chain, as PEM."},
    {"tls-key-file", &setting_text, &tls_settings.server.key_file, "",
     "The private key of tls-cert-file, as PEM."},
    {"tls-key-file-pass", &setting_text, &tls_settings.server.key_password, "",
     "Passphrase of tls-key-file.", .flags = SETTING_SECRET},
    {"tls-client-cert-file", &setting_text, &tls_settings.client.certificate_file, "",
     "Certificate for outgoing connections; empty to use tls-cert-file."},
    {"tls-client-key-file", &setting_text, &tls_settings.client.key_file, "",
     "The private key of tls-client-cert-file."},
    {"tls-client-key-file-pass", &setting_text, &tls_settings.client.key_password, "",
     "Passphrase of tls-client-key-file.", .flags = SETTING_SECRET},
    {"tls-ca-cert-file", &setting_text, &tls_settings.ca_file, "",
     "Certificates of the authorities that peers must be signed by, as PEM."},
    {"tls-ca-cert-dir", &setting_text, &tls_settings.ca_folder, "",
     "Folder of such certificates, named as `openssl rehash` does."},
    {"tls-auth-clients", &setting_choice, &tls_settings.client_certificate, "yes",
     "Whether clients must show a certificate; optional checks one only if it is shown.",
     .choices = certificate_demands},
    {"tls-replication", &setting_bool, &tls_settings.replication, "no",
     "Whether a replica reaches its primary over TLS."},
    {"tls-cluster", &setting_bool, &tls_settings.forbids_plain_migration, "no",
     "Keeps MIGRATE from sending keys unencrypted. As it cannot use TLS, it then gives an error."},
    {"tls-protocols", &setting_text, &tls_settings.protocols, "",
     "Allowed versions among TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3; empty for the last two."},
    {"tls-ciphers", &setting_text, &tls_settings.ciphers, "",
     "OpenSSL cipher list for TLS 1.2 and older; empty for OpenSSL's own."},
    {"tls-ciphersuites", &setting_text, &tls_settings.cipher_suites, "",
     "Cipher suites for TLS 1.3; empty for OpenSSL's own."},
    {"tls-prefer-server-ciphers", &setting_bool, &tls_settings.prefers_server_ciphers, "no",
     "Chooses the cipher by the server's order rather than the client's."},
    {"tls-dh-params-file", &setting_text, &tls_settings.dh_file, "",
     "Diffie-Hellman parameters, as PEM; empty for OpenSSL's own."},
    {"tls-session-caching", &setting_bool, &tls_settings.caches_sessions, "yes",
     "Lets clients resume sessions, which makes reconnecting cheaper."},
    {"tls-session-cache-size", &setting_integer, &tls_settings.cached_sessions, "20480",
     "Sessions kept for resuming; 0 for no limit.", .max = INT32_MAX},
    {"tls-session-cache-timeout", &setting_integer, &tls_settings.session_seconds, "300",
     "Seconds for which a session can be resumed.", .max = INT32_MAX},
    {"tls-handshake-timeout", &setting_integer, &tls_settings.handshake_seconds, "10",
     "Seconds after which an unfinished handshake is given up.", .min = 1, .max = INT32_MAX},
};

SETTING_GROUP("TLS", rows)

uint64_t tls_settings_assignments(void) {
    return setting_group(rows)->assignments;
}
