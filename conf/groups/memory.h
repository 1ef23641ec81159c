#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum MemoryPolicy {
    POLICY_VOLATILE_LRU,
    POLICY_VOLATILE_LFU,
    POLICY_VOLATILE_RANDOM,
    POLICY_VOLATILE_TTL,
    POLICY_ALLKEYS_LRU,
    POLICY_ALLKEYS_LFU,
    POLICY_ALLKEYS_RANDOM,
    POLICY_NOEVICTION,
} MemoryPolicy;

typedef struct MemorySettings {
    int64_t limit_bytes; /* 0 for none */
    int policy;          /* a MemoryPolicy */
    int64_t samples, tenacity;
    int64_t lfu_log_factor, lfu_decay_minutes;
    bool replica_ignores_limit;
    int64_t clients_bytes, clients_percent; /* at most one is not 0 */
} MemorySettings;

extern MemorySettings memory_settings;
extern const char *const memory_policy_names[];
