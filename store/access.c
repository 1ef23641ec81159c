#include "store/access.h"

#include "store/keyspace.h"

enum {
    FREQUENCY_BITS = 8,
    MINUTE_MASK = ACCESS_MASK >> FREQUENCY_BITS,
    MS_PER_MINUTE = 60 * 1000,
    CLOCK_LEAD_MAX = 2, /* ticks by which another session's clock may be ahead */
};

void access_set_policy(Store *store, AccessPolicy policy) {
    store->access = policy;
}

bool access_counts_frequency(const Session *session) {
    return session->store->access.counts_frequency;
}

static uint32_t ticks_between(uint32_t then, uint32_t now, uint32_t mask) {
    uint32_t ticks = (now - then) & mask;
    return ticks > mask - CLOCK_LEAD_MAX ? 0 : ticks;
}

int64_t access_idle_seconds(const Session *session, const Item *item) {
    return ticks_between(access_load(item), session->access_clock, ACCESS_MASK);
}

void access_set_idle_seconds(const Session *session, Item *item, int64_t seconds) {
    /* Leaves a day before the clock wraps and the key looks fresh. */
    enum { IDLE_SECONDS_MAX = ACCESS_MASK - 24 * 60 * 60 };
    uint32_t idle = seconds < IDLE_SECONDS_MAX ? (uint32_t)seconds : IDLE_SECONDS_MAX;
    access_store(item, (session->access_clock - idle) & ACCESS_MASK);
}

static uint32_t minute_of(const Session *session) {
    return (uint32_t)(session->now_ms / MS_PER_MINUTE) & MINUTE_MASK;
}

uint8_t access_frequency(const Session *session, const Item *item) {
    uint32_t access = access_load(item), decay_minutes = session->store->access.decay_minutes;
    uint32_t minutes = ticks_between(access >> FREQUENCY_BITS, minute_of(session), MINUTE_MASK);
    uint32_t decay = minutes && decay_minutes ? minutes / decay_minutes : 0;
    uint8_t frequency = (uint8_t)access;
    return decay < frequency ? (uint8_t)(frequency - decay) : 0;
}

void access_set_frequency(const Session *session, Item *item, uint8_t frequency) {
    access_store(item, minute_of(session) << FREQUENCY_BITS | frequency);
}

__attribute__((noinline)) void access_count_use(const Session *session, Item *item) {
    uint8_t frequency = access_frequency(session, item);
    uint64_t earned = frequency > ACCESS_FIRST_FREQUENCY ? frequency - ACCESS_FIRST_FREQUENCY : 0;
    if (frequency < UINT8_MAX && random_below(earned * session->store->access.log_factor + 1) == 0)
        frequency++;
    /* A hot key rarely changes, so its cache line stays shared. */
    if (access_load(item) != (minute_of(session) << FREQUENCY_BITS | frequency))
        access_set_frequency(session, item, frequency);
}
