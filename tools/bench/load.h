/* The load generator: a closed loop over raw sockets that must cost less than the server does. It
 * sends a prepared pipeline with only the keys' digits rewritten, and compares every reply byte
 * with what it expects. */
#pragma once

#include "protocol/buffer.h"
#include "tools/bench/target.h"
#include "tools/bench/workload.h"

enum { SCRIPT_KEYS_MAX = 256 };

/* One pipeline and its replies. */
typedef struct Script {
    Buffer requests, replies;
    size_t digits_at[SCRIPT_KEYS_MAX];
    unsigned key_count;
} Script;

Script load_script(const Workload *workload);

/* Zero if the target does not give the expected replies. */
typedef struct Measurement {
    double cpu_ns; /* the server's, per command */
    double per_second;
} Measurement;

/* A fill runs until every key is set; anything else for `seconds`. `keys` must be filled in. */
Measurement load_run(const Target *target, const Workload *workload, double seconds);
/* Runs one test of redis-benchmark, which must be on the PATH. */
Measurement load_run_redis_benchmark(const Target *target, const Workload *workload);
