/* Count Sketch: estimates how often each of any number of ids was added, in fixed memory.
 *
 * Each row hashes an id to a counter and a sign, pairwise independently. Other ids in that counter
 * cancel on average, so a row's estimate is unbiased, with a variance of at most F2 / SKETCH_WIDTH,
 * where F2 is the sum of the squared counts. The median of the rows discards the unlucky ones.
 * Not thread-safe. */
#pragma once

#include <stdint.h>

enum { SKETCH_ROWS = 5, SKETCH_WIDTH = 2048 };

typedef struct Sketch {
    struct {
        uint64_t low, high, offset;
    } hashes[SKETCH_ROWS];
    float counters[SKETCH_ROWS][SKETCH_WIDTH];
} Sketch;

/* Empty, with hash functions drawn from random_next. */
void sketch_init(Sketch *sketch);
/* Returns the id's new estimate. */
float sketch_add(Sketch *sketch, uint64_t id, float weight);
float sketch_estimate(const Sketch *sketch, uint64_t id);
float sketch_row_estimate(const Sketch *sketch, int row, uint64_t id);
/* Multiplies every count by `factor`. */
void sketch_scale(Sketch *sketch, float factor);
/* Both must be copies of one initialised sketch, so that they hash alike. */
void sketch_merge(Sketch *into, const Sketch *from);
