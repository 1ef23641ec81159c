#pragma once

#include "store/backends/cells.h"

/* A record holds positions in 16 bits. */
enum { NECKLACE_TABLES = 3, NECKLACE_SHAPE_MAX = UINT16_MAX / NECKLACE_TABLES };

/* A shape is the size of each of the three tables. */
extern const Backend necklace_backend;

/* A key's cells, one in each table. */
typedef struct Triangle {
    Choice choices[NECKLACE_TABLES];
} Triangle;

Triangle necklace_triangle(uint32_t shape, uint64_t hash);
