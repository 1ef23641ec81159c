/* What the measurements of the store as a library share. They end the program on any failure. */
#pragma once

#include "store/store.h"

#include <time.h>

enum { LIBRARY_KEY_BYTES = 16 };

double library_clock_us(clockid_t clock);
Key library_key(char text[static LIBRARY_KEY_BYTES], size_t number);
/* [shard] Gives the key a 32-byte value. */
void library_set(Session *session, Key key, int64_t expiry_ms);
