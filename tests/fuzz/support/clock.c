#include "tests/fuzz/support/clock.h"

#include <stdatomic.h>
#include <time.h>

enum { READING_NS = 10000, SECOND_NS = 1000000000, MS_NS = 1000000 };

static _Atomic int64_t elapsed_ns = SECOND_NS, rewound_ns;

void fuzz_clock_rewind(void) {
    elapsed_ns += SECOND_NS - elapsed_ns % SECOND_NS;
    rewound_ns = elapsed_ns;
}

void fuzz_clock_skip(int64_t ms) {
    elapsed_ns += ms * MS_NS;
}

int read_clock(clockid_t clock, struct timespec *now) __asm__("__wrap_clock_gettime");

int read_clock(clockid_t clock, struct timespec *now) {
    int64_t ns = atomic_fetch_add(&elapsed_ns, READING_NS);
    if (clock == CLOCK_REALTIME) ns += (int64_t)FUZZ_EPOCH_SECONDS * SECOND_NS - rewound_ns;
    *now = (struct timespec){ns / SECOND_NS, ns % SECOND_NS};
    return 0;
}
