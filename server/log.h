/* The server's log. Thread-safe; a message is always one line. */
#pragma once

#include "conf/groups/process.h"

#include <stdbool.h>

void log_message(LogLevel level, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define log_verbose(...) log_message(LEVEL_VERBOSE, __VA_ARGS__)
#define log_notice(...) log_message(LEVEL_NOTICE, __VA_ARGS__)
#define log_warning(...) log_message(LEVEL_WARNING, __VA_ARGS__)

void log_set_level(LogLevel level);
/* False, with errno set, if the log file cannot be written. */
bool log_is_writable(void);
