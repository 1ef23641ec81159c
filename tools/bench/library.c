#include "tools/bench/library.h"

#include <err.h>

double library_clock_us(clockid_t clock) {
    struct timespec now;
    if (clock_gettime(clock, &now) != 0) err(1, "clock_gettime");
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

Key library_key(char text[static LIBRARY_KEY_BYTES], size_t number) {
    for (int i = LIBRARY_KEY_BYTES; i-- > 0; number /= 10) text[i] = (char)('0' + number % 10);
    return store_key((Slice){text, LIBRARY_KEY_BYTES});
}

void library_set(Session *session, Key key, int64_t expiry_ms) {
    Entry entry;
    entry_open(&entry, session, 0, key);
    if (!entry_set(&entry, TYPE_STRING, SLICE("0123456789abcdef0123456789abcdef"), expiry_ms))
        errx(1, "out of memory");
}
