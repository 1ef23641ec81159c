#pragma once

#include <stdbool.h>

typedef enum LogLevel { LEVEL_DEBUG, LEVEL_VERBOSE, LEVEL_NOTICE, LEVEL_WARNING } LogLevel;
typedef enum Allowance { ALLOW_NONE, ALLOW_ALL, ALLOW_LOCAL } Allowance;

typedef struct ProcessSettings {
    int log_level;
    char *log_file;
    int debug_command, protected_settings; /* each an Allowance */
} ProcessSettings;

extern ProcessSettings process_settings;
