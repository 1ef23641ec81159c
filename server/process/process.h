/* The server as the operating system sees it: its log, pid file, supervisor and terminal. */
#pragma once

#include <stdbool.h>

/* After the settings are loaded and before any thread starts. Fails through server_refuse_start. */
bool process_begin(void);
void process_end(void);
