/* A server under test: a process that the benchmark starts, pins, measures and ends. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

typedef struct Target {
    const char *name;
    const char *command; /* for the shell, with {port} in it; NULL for the floor */
    bool beside_load;    /* runs on the load generator's core */
    pid_t pid;           /* 0 while it is not running */
    int port;
    char folder[32]; /* its working directory, removed with it */
} Target;

/* Pins this process to one core and keeps another for the targets. */
void target_divide_cores(void);
/* Returns once it accepts connections. Ends the program if it does not. */
void target_start(Target *target);
void target_stop(Target *target);

int64_t target_cpu_ns(const Target *target);
int64_t target_resident_bytes(const Target *target);
/* Sends an inline command through hiredis. True unless it fails or, when `expected` is given, the
 * reply lacks that text. */
bool target_command(const Target *target, const char *command, const char *expected);
/* A blocking socket, or -1. */
int target_connect(const Target *target);
