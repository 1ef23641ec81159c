/* Going to the background, in two steps, so that whoever starts the server still learns of a
 * taken port or a bad setting from the exit status. */
#pragma once

#include <stdbool.h>

/* Before any thread starts. Only the child returns: the parent waits, and exits with 0 on
 * daemon_detach or else with the child's status. False with errno set. */
bool daemon_fork(void);
/* Lets the parent go, and lets go of the terminal. Does nothing unless daemon_fork ran. */
void daemon_detach(void);
