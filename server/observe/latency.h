/* The latency monitor: a short history of the events that took latency-monitor-threshold or more.
 */
#pragma once

#include <stdint.h>

typedef enum LatencyEvent {
    LATENCY_COMMAND,
    LATENCY_FAST_COMMAND,
    LATENCY_EVICTION,
    LATENCY_EVENTS,
} LatencyEvent;

/* [gate] Takes a lock only if the event is recorded. */
void latency_note(LatencyEvent event, int64_t duration_ns);
