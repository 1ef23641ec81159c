#pragma once

#include "store/backends/backend.h"

/* A shape is the size of the primary table, a prime. */
extern const Backend leftright_primes_backend;
extern const Backend leftright_fibonacci_backend;

/* How many positions a search that tried them one by one, as the paper's does, would read to reach
 * `ref`. */
unsigned leftright_search_length(const Backend *backend, Slots slots, uint64_t hash,
                                 const Ref *ref);
