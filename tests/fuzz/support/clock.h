/* Time as the server sees it. The linker sends clock_gettime here, where time passes only by being
 * read or skipped, so that an input behaves the same on every run and on any machine. */
#pragma once

#include <stdint.h>

/* Puts Unix time back to FUZZ_EPOCH_SECONDS. Monotonic time goes on. */
void fuzz_clock_rewind(void);
void fuzz_clock_skip(int64_t ms);

#define FUZZ_EPOCH_SECONDS 2000000000
