#pragma once

#include <stdint.h>

typedef struct StreamSettings {
    int64_t block_entries, block_bytes; /* 0 for no limit */
} StreamSettings;

extern StreamSettings stream_settings;
