#pragma once

typedef enum LogLevel { LEVEL_DEBUG, LEVEL_VERBOSE, LEVEL_NOTICE, LEVEL_WARNING } LogLevel;

typedef struct ProcessSettings {
    int log_level;
    char *log_file;
} ProcessSettings;

extern ProcessSettings process_settings;
