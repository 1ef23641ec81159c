/* Starts the server's threads, all alike.
 *
 * Their stacks have a fixed size, whatever `ulimit -s` says. Only the main thread takes signals, so
 * none interrupts another's system call. Each has a second stack, on which a crash is reported even
 * if the first has overflowed. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

typedef enum StackSize {
    STACK_OF_WORKER = 8 * 1024 * 1024, /* the limits on recursion in scripts assume it */
    STACK_OF_HELPER = 2 * 1024 * 1024, /* small, since one may start while memory is short */
} StackSize;

/* Returns an errno value, or 0. */
int thread_start(pthread_t *thread, StackSize stack, void *(*run)(void *context), void *context);
/* Gives the main thread a worker's stacks, as far as the hard limit allows. False with errno set.
 */
bool thread_prepare_main(void);
