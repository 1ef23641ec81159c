/* A four-byte mutex: a waiter spins briefly, then sleeps on a futex. Zeroed memory is an open
 * lock. It is neither recursive nor fair. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum { CACHE_LINE = 64 };
enum { LOCK_OPEN, LOCK_HELD, LOCK_AWAITED };

typedef struct Lock {
    _Atomic uint32_t state;
} Lock;

void lock_wait(Lock *lock);
void lock_wake(Lock *lock);

static inline bool lock_try_acquire(Lock *lock) {
    uint32_t open = LOCK_OPEN;
    return atomic_compare_exchange_strong_explicit(&lock->state, &open, LOCK_HELD,
                                                   memory_order_acquire, memory_order_relaxed);
}

static inline void lock_acquire(Lock *lock) {
    if (!lock_try_acquire(lock)) lock_wait(lock);
}

static inline void lock_release(Lock *lock) {
    if (atomic_exchange_explicit(&lock->state, LOCK_OPEN, memory_order_release) == LOCK_AWAITED)
        lock_wake(lock);
}

/* A mutex that is served in order of arrival, for where a busy thread must not starve the rest. */
typedef struct FairLock {
    _Atomic uint32_t next_ticket, serving, sleepers;
} FairLock;

void fair_lock_acquire(FairLock *lock);
void fair_lock_release(FairLock *lock);
