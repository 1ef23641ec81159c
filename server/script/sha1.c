#include "server/script/sha1.h"

#include "protocol/number.h"

#include <openssl/sha.h>

bool sha1_hex(Slice text, char hex[static SHA1_HEX_BYTES]) {
    unsigned char digest[SHA_DIGEST_LENGTH];
    if (!SHA1((const unsigned char *)text.data, text.len, digest)) return false;
    number_format_hex(hex, digest, sizeof digest);
    return true;
}
