#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { CHANNELS_ALL, CHANNELS_NONE };

typedef struct SecuritySettings {
    char *password;
    bool protected_mode;
    char *acl_file;
    int64_t acl_log_entries;
    int default_channels;
} SecuritySettings;

extern SecuritySettings security_settings;
