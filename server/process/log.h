/* The server's log. Thread-safe; a message is always one line. */
#pragma once

#include "conf/groups/process.h"

#include <stdbool.h>
#include <stddef.h>

void log_message(LogLevel level, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define log_verbose(...) log_message(LEVEL_VERBOSE, __VA_ARGS__)
#define log_notice(...) log_message(LEVEL_NOTICE, __VA_ARGS__)
#define log_warning(...) log_message(LEVEL_WARNING, __VA_ARGS__)

void log_set_level(LogLevel level);
/* False, with errno set, if the log file cannot be written. */
bool log_is_writable(void);
/* Before other threads run: from now on logs to `path`, which is borrowed for good, and to syslog
 * if the settings say so. Unlike the setting, the path can be made to survive a chdir. */
void log_start(const char *path);
/* The letter after the process id: M for a primary, S for a replica. */
void log_set_replica(bool replica);
/* Writes the bytes as they are. Safe in a signal handler. */
void log_write_raw(const char *bytes, size_t len);
