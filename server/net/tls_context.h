/* Turns the tls-* settings into an OpenSSL context. */
#pragma once

#include "conf/groups/tls.h"
#include "conf/settings.h"

#include <openssl/ssl.h>

/* [gate] For the caller to free; NULL if a setting or a file is wrong. */
SSL_CTX *tls_context_create(const TlsIdentity *identity, SettingError *error);

/* The first reason in this thread's OpenSSL error queue, which it empties. A static text. */
const char *tls_take_error(void);
