/* The digest that names a script. */
#pragma once

#include "store/slice.h"

enum { SHA1_HEX_BYTES = 40 };

/* In lower case, without a terminator. False if OpenSSL fails. */
bool sha1_hex(Slice text, char hex[static SHA1_HEX_BYTES]);
