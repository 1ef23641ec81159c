/* The steps that store_maintain is made of. */
#pragma once

#include "store/store.h"

typedef struct Upkeep {
    Session *session;
    int db;
    bool expires;
    size_t examined, expired;
    bool reshaped; /* converted or compacted something */
} Upkeep;

/* [gate] Locks the shard for one segment's worth of work; false if it needs none. */
bool maintain_step(Upkeep *upkeep, unsigned shard);
