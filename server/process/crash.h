/* Logs the version and a stack trace when the process dies of a fault. */
#pragma once

#include <stdbool.h>

/* Once, before other threads run. False with errno set. */
bool crash_log_install(void);
/* Thread-safe. */
void crash_log_enable(bool enabled);
