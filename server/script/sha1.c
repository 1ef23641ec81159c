#include "server/script/sha1.h"

#include <openssl/sha.h>

bool sha1_hex(Slice text, char hex[static SHA1_HEX_BYTES]) {
    static const char digits[] = "0123456789abcdef";
    unsigned char digest[SHA_DIGEST_LENGTH];
    if (!SHA1((const unsigned char *)text.data, text.len, digest)) return false;
    for (size_t i = 0; i < sizeof digest; i++) {
        hex[2 * i] = digits[digest[i] >> 4];
        hex[2 * i + 1] = digits[digest[i] & 0xf];
    }
    return true;
}
