#pragma once

#include "store/backends/backend.h"

extern const Backend cuckooduo_backend;

enum { CUCKOODUO_PATH_MAX = 3 };

/* The backend's insert with the paper's L, the most residents it may move, spelled out. */
Placement cuckooduo_insert(Slots slots, uint64_t hash, Item *item, unsigned path_limit);
