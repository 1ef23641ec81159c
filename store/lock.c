#include "store/lock.h"

#include <linux/futex.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A few microseconds: longer than a command holds a shard, shorter than a sleep and a wake. */
enum { SPINS_BEFORE_SLEEP = 200 };

static void relax_cpu(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

void lock_wait(Lock *lock) {
    for (int spin = 0; spin < SPINS_BEFORE_SLEEP; spin++) {
        relax_cpu();
        uint32_t state = atomic_load_explicit(&lock->state, memory_order_relaxed);
        if (state == LOCK_OPEN && atomic_compare_exchange_weak(&lock->state, &state, LOCK_HELD))
            return;
    }
    /* Every way the wait can fail (EAGAIN, EINTR) means "look again", which the loop does. */
    while (atomic_exchange(&lock->state, LOCK_AWAITED) != LOCK_OPEN)
        (void)syscall(SYS_futex, &lock->state, FUTEX_WAIT_PRIVATE, LOCK_AWAITED, NULL, NULL, 0);
}

void lock_wake(Lock *lock) {
    (void)syscall(SYS_futex, &lock->state, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
}

void fair_lock_acquire(FairLock *lock) {
    uint32_t ticket = lock->next_ticket++;
    for (int spin = 0; spin < SPINS_BEFORE_SLEEP; spin++) {
        if (lock->serving == ticket) return;
        relax_cpu();
    }
    lock->sleepers++;
    for (uint32_t serving; (serving = lock->serving) != ticket;)
        (void)syscall(SYS_futex, &lock->serving, FUTEX_WAIT_BITSET_PRIVATE, serving, NULL, NULL,
                      1U << ticket % 32);
    lock->sleepers--;
}

void fair_lock_release(FairLock *lock) {
    uint32_t serving = ++lock->serving;
    if (lock->sleepers)
        (void)syscall(SYS_futex, &lock->serving, FUTEX_WAKE_BITSET_PRIVATE, INT32_MAX, NULL, NULL,
                      1U << serving % 32);
}
