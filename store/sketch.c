#include "store/sketch.h"

#include "store/hashing.h"

_Static_assert((SKETCH_WIDTH & (SKETCH_WIDTH - 1)) == 0, "a column is a run of hash bits");

typedef struct Spot {
    uint32_t column;
    float sign;
} Spot;

/* Multiply-add-shift over the id's two halves. The top 32 bits of the sum are pairwise independent;
 * column and sign take different ones. */
static inline Spot spot_of(const Sketch *sketch, int row, uint64_t id) {
    static const float signs[] = {1, -1};
    uint64_t sum = sketch->hashes[row].low * (uint32_t)id + sketch->hashes[row].high * (id >> 32) +
                   sketch->hashes[row].offset;
    return (Spot){(sum >> 32) % SKETCH_WIDTH, signs[sum >> 63]};
}

static inline float lesser(float a, float b) {
    return a < b ? a : b;
}

static inline float greater(float a, float b) {
    return a > b ? a : b;
}

/* Neither the least nor the greatest of four can be the median of five, which leaves three. */
static inline float median(const float rows[SKETCH_ROWS]) {
    _Static_assert(SKETCH_ROWS == 5, "written out for five");
    float a = greater(lesser(rows[0], rows[1]), lesser(rows[2], rows[3]));
    float b = lesser(greater(rows[0], rows[1]), greater(rows[2], rows[3]));
    return greater(lesser(a, b), lesser(greater(a, b), rows[4]));
}

void sketch_init(Sketch *sketch) {
    memset(sketch->counters, 0, sizeof sketch->counters);
    for (int row = 0; row < SKETCH_ROWS; row++) {
        sketch->hashes[row].low = random_next();
        sketch->hashes[row].high = random_next();
        sketch->hashes[row].offset = random_next();
    }
}

float sketch_add(Sketch *sketch, uint64_t id, float weight) {
    float rows[SKETCH_ROWS];
#pragma GCC unroll 5
    for (int row = 0; row < SKETCH_ROWS; row++) {
        Spot spot = spot_of(sketch, row, id);
        float *counter = &sketch->counters[row][spot.column];
        rows[row] = *counter * spot.sign + weight;
        *counter = rows[row] * spot.sign;
    }
    return median(rows);
}

float sketch_row_estimate(const Sketch *sketch, int row, uint64_t id) {
    Spot spot = spot_of(sketch, row, id);
    return sketch->counters[row][spot.column] * spot.sign;
}

float sketch_estimate(const Sketch *sketch, uint64_t id) {
    float rows[SKETCH_ROWS];
    for (int row = 0; row < SKETCH_ROWS; row++) rows[row] = sketch_row_estimate(sketch, row, id);
    return median(rows);
}

void sketch_scale(Sketch *sketch, float factor) {
    /* Left to shrink, an idle counter would end as a subnormal number, which is slow. */
    const float negligible = 1e-3F;
    for (int row = 0; row < SKETCH_ROWS; row++)
        for (int column = 0; column < SKETCH_WIDTH; column++) {
            float count = sketch->counters[row][column] * factor;
            sketch->counters[row][column] = __builtin_fabsf(count) < negligible ? 0 : count;
        }
}

void sketch_merge(Sketch *into, const Sketch *from) {
    for (int row = 0; row < SKETCH_ROWS; row++)
        for (int column = 0; column < SKETCH_WIDTH; column++)
            into->counters[row][column] += from->counters[row][column];
}
