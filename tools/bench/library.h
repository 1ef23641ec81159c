/* Measures the store as a library: how two threads scale, and its longest single step. */
#pragma once

#include <stddef.h>

void library_report(size_t keys);
