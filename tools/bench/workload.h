/* What is measured. Keys are "key:%012d"; every request of a workload has the same reply. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef enum Operation {
    OP_FILL,   /* SET of each key once, into a fresh server */
    OP_MEMORY, /* resident bytes per key after that fill */
    OP_GET,
    OP_GET_ZIPF,
    OP_GET_MISS,
    OP_SET,
    OP_SET_EX,
    OP_MGET,
    OP_EVAL,
    OP_SET_AOF,
    OP_SET_REPLICATED,
    OP_REDIS_BENCHMARK, /* the test of that program which `name` gives after a prefix */
} Operation;

typedef struct Workload {
    const char *name;
    const char *suite;
    Operation operation;
    unsigned pipeline;
    size_t keys; /* 0 for the --keys option */
    size_t value_bytes;
    unsigned connections; /* 0 for the usual 50 */
} Workload;

/* Those that share keys and values stand together, so that a server is filled once for them. */
extern const Workload workloads[];
extern const size_t workload_count;

enum { WORKLOADS_MAX = 64, USUAL_CONNECTIONS = 50, USUAL_VALUE_BYTES = 32 };
