#include "tools/bench/workload.h"

enum { FEW = 100000, KB = 1024, MB = KB * KB };

/* clang-format off */
#define STANDARD(test) {"redis-benchmark " test, "standard", OP_REDIS_BENCHMARK, 16, FEW}

const Workload workloads[] = {
    {"fill, pipeline 16",      "core", OP_FILL,     16, 0, USUAL_VALUE_BYTES},
    {"bytes per key",          "core", OP_MEMORY,   16, 0, USUAL_VALUE_BYTES},
    {"GET, no pipeline",       "core", OP_GET,       1, 0, USUAL_VALUE_BYTES},
    {"GET, pipeline 16",       "core", OP_GET,      16, 0, USUAL_VALUE_BYTES},
    {"GET, pipeline 64",       "core", OP_GET,      64, 0, USUAL_VALUE_BYTES},
    {"SET, pipeline 16",       "core", OP_SET,      16, 0, USUAL_VALUE_BYTES},
    {"SET, one replica",       "replica", OP_SET_REPLICATED, 16, 0, USUAL_VALUE_BYTES},
    {"GET, Zipf keys",         "mix",  OP_GET_ZIPF, 16, 0, USUAL_VALUE_BYTES},
    {"GET, all misses",        "mix",  OP_GET_MISS, 16, 0, USUAL_VALUE_BYTES},
    {"MGET of 100",            "mix",  OP_MGET,      1, 0, USUAL_VALUE_BYTES},
    {"GET, 5,000 connections", "mix",  OP_GET,       1, 0, USUAL_VALUE_BYTES, 5000},
    {"SET with EX",            "mix",  OP_SET_EX,   16, 0, USUAL_VALUE_BYTES},
    {"GET, 100,000 keys",      "mix",  OP_GET,      16, FEW, USUAL_VALUE_BYTES},
    {"EVAL of one GET",        "mix",  OP_EVAL,     16, FEW, USUAL_VALUE_BYTES},
    {"SET, AOF everysec",      "mix",  OP_SET_AOF,  16, FEW, USUAL_VALUE_BYTES},
    {"GET, 1 KB",              "mix",  OP_GET,      16, FEW, KB},
    {"SET, 1 KB",              "mix",  OP_SET,      16, FEW, KB},
    {"GET, 64 KB",             "mix",  OP_GET,       1, 5000, 64 * KB},
    {"SET, 64 KB",             "mix",  OP_SET,       1, 5000, 64 * KB},
    {"GET, 1 MB",              "mix",  OP_GET,       1, 300, MB},
    {"SET, 1 MB",              "mix",  OP_SET,       1, 300, MB},
    STANDARD("PING_INLINE"), STANDARD("PING_MBULK"), STANDARD("SET"), STANDARD("GET"),
    STANDARD("INCR"), STANDARD("LPUSH"), STANDARD("RPUSH"), STANDARD("LPOP"), STANDARD("RPOP"),
    STANDARD("SADD"), STANDARD("HSET"), STANDARD("SPOP"), STANDARD("ZADD"), STANDARD("ZPOPMIN"),
    STANDARD("LRANGE_100"), STANDARD("LRANGE_300"), STANDARD("LRANGE_500"), STANDARD("LRANGE_600"),
    STANDARD("MSET"),
};
/* clang-format on */

const size_t workload_count = sizeof workloads / sizeof workloads[0];
_Static_assert(sizeof workloads / sizeof workloads[0] <= WORKLOADS_MAX, "raise WORKLOADS_MAX");
