/* The rename-command directive. */
#pragma once

#include <stdbool.h>

/* Once commands are indexed and before workers run. False, after saying why, if one fails. */
bool renames_apply(void);
