/* Tells systemd how the server is doing, by the datagrams that sd_notify(3) describes. */
#pragma once

#include <stdbool.h>

/* Once, at start-up: looks for systemd if the `supervised` setting asks for it. */
void supervisor_find(void);
bool supervisor_is_present(void);
/* Does nothing without a supervisor. */
void supervisor_notify(const char *state);
