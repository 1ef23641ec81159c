/* A four-byte mutex: a waiter spins briefly, then sleeps on a futex. Zeroed memory is an open
 * lock. It is neither recursive nor fair. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

enum { CACHE_LINE = 64 };
enum { LOCK_OPEN, LOCK_HELD, LOCK_AWAITED };

typedef struct Lock {
    _Atomic uint32_t state;
} Lock;

void lock_wait(Lock *lock);
void lock_wake(Lock *lock);

static inline void lock_acquire(Lock *lock) {
    uint32_t open = LOCK_OPEN;
    if (!atomic_compare_exchange_strong_explicit(&lock->state, &open, LOCK_HELD,
                                                 memory_order_acquire, memory_order_relaxed))
        lock_wait(lock);
}

static inline void lock_release(Lock *lock) {
    if (atomic_exchange_explicit(&lock->state, LOCK_OPEN, memory_order_release) == LOCK_AWAITED)
        lock_wake(lock);
}
