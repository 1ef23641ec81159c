#pragma once

#include <stdbool.h>

typedef enum LogLevel { LEVEL_DEBUG, LEVEL_VERBOSE, LEVEL_NOTICE, LEVEL_WARNING } LogLevel;
typedef enum Allowance { ALLOW_NONE, ALLOW_ALL, ALLOW_LOCAL } Allowance;
typedef enum Supervision { SUPERVISED_NO, SUPERVISED_SYSTEMD, SUPERVISED_AUTO } Supervision;

typedef struct ProcessSettings {
    int log_level;
    char *log_file;
    bool to_syslog;
    char *syslog_ident;
    int syslog_facility; /* 0 for user, else one more than the n of localn */
    bool logs_crashes;
    bool daemonize;
    char *pid_file;
    int supervision;
    unsigned on_sigint, on_sigterm;        /* bits, in the order of process_shutdown_options */
    int debug_command, protected_settings; /* each an Allowance */
} ProcessSettings;

extern ProcessSettings process_settings;
/* The options of SHUTDOWN, in the order of their bits; ends with NULL. */
extern const char *const process_shutdown_options[];
