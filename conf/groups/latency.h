#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { PERCENTILES_MAX = 32 };

typedef struct Percentiles {
    unsigned count;
    double values[PERCENTILES_MAX];
} Percentiles;

typedef struct LatencySettings {
    int64_t slowlog_from_us; /* negative for never */
    int64_t slowlog_length;
    int64_t events_from_ms; /* 0 for never */
    bool tracks_commands;
    Percentiles percentiles;
} LatencySettings;

extern LatencySettings latency_settings;
