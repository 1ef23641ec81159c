#pragma once

#include <stddef.h>

/* Prints how much more two threads get from one store than one thread does. */
void scaling_report(size_t keys);
