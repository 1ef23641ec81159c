/* Clocks. Neither can fail on Linux. Inside the gate, session->now_ms is cheaper. */
#pragma once

#include <stdint.h>
#include <time.h>

static inline int64_t clock_read_ns(clockid_t clock) {
    struct timespec now = {0};
    (void)clock_gettime(clock, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

static inline int64_t clock_monotonic_ns(void) {
    return clock_read_ns(CLOCK_MONOTONIC);
}

static inline int64_t clock_monotonic_ms(void) {
    return clock_monotonic_ns() / 1000000;
}

static inline int64_t clock_unix_us(void) {
    return clock_read_ns(CLOCK_REALTIME) / 1000;
}
