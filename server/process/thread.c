#include "server/process/thread.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>

enum { SIGNAL_STACK_BYTES = 64 * 1024 };

typedef struct Start {
    void *(*run)(void *context);
    void *context;
    char signal_stack[SIGNAL_STACK_BYTES];
} Start;

static void *begin(void *argument) {
    Start *start = argument;
    stack_t earlier;
    /* Without it, only the report of a stack overflow is lost. */
    bool has_stack =
        sigaltstack(&(stack_t){.ss_sp = start->signal_stack, .ss_size = SIGNAL_STACK_BYTES},
                    &earlier) == 0;
    void *result = start->run(start->context);
    if (has_stack && sigaltstack(&earlier, NULL) != 0) abort();
    free(start);
    return result;
}

/* A new thread inherits its creator's mask. Faults must stay unblocked to be reported. */
static int create_without_signals(pthread_t *thread, const pthread_attr_t *attributes,
                                  Start *start) {
    sigset_t blocked, earlier;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGTERM);
    sigaddset(&blocked, SIGINT);
    int error = pthread_sigmask(SIG_BLOCK, &blocked, &earlier);
    if (error) return error;
    error = pthread_create(thread, attributes, begin, start);
    (void)pthread_sigmask(SIG_SETMASK, &earlier, NULL); /* it fails only for a bad first argument */
    return error;
}

int thread_start(pthread_t *thread, StackSize stack, void *(*run)(void *context), void *context) {
    pthread_attr_t attributes;
    Start *start = malloc(sizeof *start);
    if (!start || pthread_attr_init(&attributes) != 0) {
        free(start);
        return ENOMEM;
    }
    start->run = run;
    start->context = context;
    int error = pthread_attr_setstacksize(&attributes, stack);
    if (!error) error = create_without_signals(thread, &attributes, start);
    pthread_attr_destroy(&attributes);
    if (error) free(start);
    return error;
}

bool thread_prepare_main(void) {
    static char signal_stack[SIGNAL_STACK_BYTES];
    struct rlimit limit;
    if (getrlimit(RLIMIT_STACK, &limit) != 0) return false;
    if (limit.rlim_cur < STACK_OF_WORKER)
        limit.rlim_cur = limit.rlim_max < STACK_OF_WORKER ? limit.rlim_max : STACK_OF_WORKER;
    return setrlimit(RLIMIT_STACK, &limit) == 0 &&
           sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = SIGNAL_STACK_BYTES}, NULL) == 0;
}
