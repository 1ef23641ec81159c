#pragma once

#include <stdint.h>

typedef struct HyperLogLogSettings {
    int64_t sparse_bytes_max;
} HyperLogLogSettings;

extern HyperLogLogSettings hyperloglog_settings;
