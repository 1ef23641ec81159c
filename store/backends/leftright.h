#pragma once

#include "store/backends/backend.h"

/* A shape is the size of the primary table, a prime. */
extern const Backend leftright_primes_backend;
extern const Backend leftright_fibonacci_backend;
