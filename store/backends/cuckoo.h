#pragma once

#include "store/backends/backend.h"

/* A shape is the size of each of the two tables. */
extern const Backend cuckoo_backend;
