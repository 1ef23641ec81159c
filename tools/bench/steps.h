#pragma once

#include <stddef.h>

/* Prints the longest that a shard is held while a store grows, expires and compacts. It forks, so
 * call it before the process has used a store. */
void steps_report(size_t keys);
