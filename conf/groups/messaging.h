#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct MessagingSettings {
    unsigned keyspace_events; /* ask with messaging_notifies */
    int64_t tracked_keys_max; /* 0 for no limit */
} MessagingSettings;

extern MessagingSettings messaging_settings;

/* Whether notify-keyspace-events has this letter, by itself or as a part of A. */
bool messaging_notifies(char letter);
