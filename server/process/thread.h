/* Starts the server's threads, all alike.
 *
 * Their stacks have a fixed size, whatever `ulimit -s` says, because the limits on recursion in
 * scripts assume it. Only the main thread takes signals, so none interrupts another's system call.
 * Each has a second stack, on which a crash is reported even if the first has overflowed. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

/* Returns an errno value, or 0. */
int thread_start(pthread_t *thread, void *(*run)(void *context), void *context);
/* Gives the main thread the same stacks, as far as the hard limit allows. False with errno set. */
bool thread_prepare_main(void);
