#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { CLIENT_CERTIFICATE_IGNORED, CLIENT_CERTIFICATE_REQUIRED, CLIENT_CERTIFICATE_OPTIONAL };

typedef struct TlsIdentity {
    char *certificate_file, *key_file, *key_password;
} TlsIdentity;

typedef struct TlsSettings {
    int64_t port;
    bool replication;
    TlsIdentity server, client;
    char *ca_file, *ca_folder, *dh_file;
    int client_certificate;
    char *protocols, *ciphers, *cipher_suites;
    bool prefers_server_ciphers;
    bool forbids_plain_migration;
    bool caches_sessions;
    int64_t cached_sessions, session_seconds;
    int64_t handshake_seconds;
} TlsSettings;

extern TlsSettings tls_settings;

/* Grows whenever CONFIG SET names one of them, even with the same value: naming a file again is how
 * a renewed certificate is loaded. */
uint64_t tls_settings_assignments(void);
