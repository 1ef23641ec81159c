/* A search takes the shape's bounds in longitude and latitude, picks the finest grid on which a
 * few squares cover them, and joins the squares whose scores follow one another. */
#include "server/geo/geohash.h"

#include <math.h>

#define LONGITUDE_MAX 180.0
#define LATITUDE_MAX 85.05112878
#define POLE_LATITUDE 90.0
#define EARTH_RADIUS_M 6372797.560856
#define RADIANS_PER_DEGREE (M_PI / 180)
/* Bounds are widened by more than a cell, which outweighs any rounding. */
#define MARGIN_DEGREES 1e-5

enum {
    AXIS_BITS = 26,
    AXIS_CELLS = 1 << AXIS_BITS,
    SQUARES_MAX = 12, /* more squares mean fewer places to test, but more seeks */
};

/* Bit i moves to bit 2i. */
static uint64_t spread_bits(uint64_t bits) {
    bits = (bits | bits << 16) & 0x0000ffff0000ffff;
    bits = (bits | bits << 8) & 0x00ff00ff00ff00ff;
    bits = (bits | bits << 4) & 0x0f0f0f0f0f0f0f0f;
    bits = (bits | bits << 2) & 0x3333333333333333;
    return (bits | bits << 1) & 0x5555555555555555;
}

static uint32_t gather_even_bits(uint64_t bits) {
    bits &= 0x5555555555555555;
    bits = (bits | bits >> 1) & 0x3333333333333333;
    bits = (bits | bits >> 2) & 0x0f0f0f0f0f0f0f0f;
    bits = (bits | bits >> 4) & 0x00ff00ff00ff00ff;
    bits = (bits | bits >> 8) & 0x0000ffff0000ffff;
    return (uint32_t)(bits | bits >> 16);
}

static uint64_t interleave(int64_t column, int64_t row) {
    return spread_bits((uint64_t)column) << 1 | spread_bits((uint64_t)row);
}

/* On an axis from -max to max. `max` itself falls in a cell of its own, one past the grid. */
static int64_t cell_of(double degrees, double max) {
    return (int64_t)floor((degrees + max) / (2 * max) * AXIS_CELLS);
}

static double middle_of(uint32_t cell, double max) {
    double low = (double)cell / AXIS_CELLS * (2 * max) - max;
    double high = ((double)cell + 1) / AXIS_CELLS * (2 * max) - max;
    return fmin((low + high) / 2, max);
}

bool geo_is_on_map(GeoPoint point) {
    return fabs(point.longitude) <= LONGITUDE_MAX && fabs(point.latitude) <= LATITUDE_MAX;
}

uint64_t geo_score(GeoPoint point) {
    return interleave(cell_of(point.longitude, LONGITUDE_MAX),
                      cell_of(point.latitude, LATITUDE_MAX));
}

uint64_t geo_score_bits(double score) {
    if (score >= 0) return score < 0x1p64 ? (uint64_t)score : 0;
    return (uint64_t)(int64_t)fmax(score, -0x1p63);
}

GeoPoint geo_point(double score) {
    uint64_t bits = geo_score_bits(score);
    return (GeoPoint){middle_of(gather_even_bits(bits >> 1), LONGITUDE_MAX),
                      middle_of(gather_even_bits(bits), LATITUDE_MAX)};
}

void geo_hash_text(GeoPoint point, char text[static GEOHASH_TEXT_LEN]) {
    static const char digits[] = "0123456789bcdefghjkmnpqrstuvwxyz";
    enum { DIGIT_BITS = 5 };
    uint64_t bits =
        interleave(cell_of(point.longitude, LONGITUDE_MAX), cell_of(point.latitude, POLE_LATITUDE));
    for (int i = 0; i < GEOHASH_TEXT_LEN; i++) {
        int shift = 2 * AXIS_BITS - (i + 1) * DIGIT_BITS; /* too few bits remain for the last */
        text[i] = digits[shift < 0 ? 0 : (bits >> shift) % (1 << DIGIT_BITS)];
    }
}

static double radians(double degrees) {
    return degrees * RADIANS_PER_DEGREE;
}

static double meridian_distance_m(GeoPoint from, GeoPoint to) {
    return EARTH_RADIUS_M * fabs(radians(to.latitude) - radians(from.latitude));
}

/* The haversine formula. */
double geo_distance_m(GeoPoint from, GeoPoint to) {
    double across = sin((radians(to.longitude) - radians(from.longitude)) / 2);
    if (across == 0) return meridian_distance_m(from, to);
    double from_latitude = radians(from.latitude), to_latitude = radians(to.latitude);
    double along = sin((to_latitude - from_latitude) / 2);
    double haversine = along * along + cos(from_latitude) * cos(to_latitude) * across * across;
    return 2 * EARTH_RADIUS_M * asin(sqrt(fmin(haversine, 1)));
}

bool geo_shape_contains(const GeoShape *shape, GeoPoint point, double *distance_m) {
    double reach_m = shape->is_box ? shape->height_m / 2 : shape->radius_m;
    if (meridian_distance_m(shape->centre, point) > reach_m) return false;
    GeoPoint abreast = {shape->centre.longitude, point.latitude};
    if (shape->is_box && geo_distance_m(point, abreast) > shape->width_m / 2) return false;
    *distance_m = geo_distance_m(shape->centre, point);
    return shape->is_box || *distance_m <= shape->radius_m;
}

/* How many degrees of longitude the shape reaches to either side: all of them around a pole. A box
 * is widest at the latitude farthest from the equator. */
static double longitude_reach(const GeoShape *shape, double farthest_latitude) {
    double angle = (shape->is_box ? shape->width_m / 4 : shape->radius_m) / EARTH_RADIUS_M;
    double latitude = shape->is_box ? farthest_latitude : shape->centre.latitude;
    double sine = sin(fmin(angle, M_PI_2)) / cos(radians(latitude));
    if (sine >= 1) return LONGITUDE_MAX;
    return (shape->is_box ? 2 : 1) * asin(sine) / RADIANS_PER_DEGREE;
}

/* Cells, inclusive. Columns run past the grid's edges where the shape crosses the date line. */
typedef struct Bounds {
    int64_t west, east, south, north;
} Bounds;

static Bounds bounds_of(const GeoShape *shape) {
    double reach_m = shape->is_box ? shape->height_m / 2 : shape->radius_m;
    double reach = reach_m / EARTH_RADIUS_M / RADIANS_PER_DEGREE + MARGIN_DEGREES;
    double south = fmax(shape->centre.latitude - reach, -LATITUDE_MAX);
    double north = fmin(shape->centre.latitude + reach, LATITUDE_MAX);
    reach = longitude_reach(shape, fmax(-south, north)) + MARGIN_DEGREES;
    return (Bounds){cell_of(shape->centre.longitude - reach, LONGITUDE_MAX),
                    cell_of(shape->centre.longitude + reach, LONGITUDE_MAX),
                    cell_of(south, LATITUDE_MAX), cell_of(north, LATITUDE_MAX)};
}

/* Adds a square of 2^scale cells a side, keeping the runs sorted. */
static void add_square(ScoreRun *runs, size_t *count, int64_t column, int64_t row, int scale) {
    uint64_t square = interleave(column, row);
    ScoreRun run = {square << 2 * scale, (square + 1) << 2 * scale};
    size_t at = (*count)++;
    for (; at > 0 && runs[at - 1].first > run.first; at--) runs[at] = runs[at - 1];
    runs[at] = run;
}

static size_t join_runs(ScoreRun *runs, size_t count) {
    size_t joined = 0;
    for (size_t i = 0; i < count; i++) {
        if (joined && runs[i].first <= runs[joined - 1].end)
            runs[joined - 1].end = runs[i].end;
        else
            runs[joined++] = runs[i];
    }
    return joined;
}

static void bring_to_front(ScoreRun *runs, size_t count, uint64_t score) {
    for (size_t i = 1; i < count; i++) {
        ScoreRun run = runs[i];
        if (score < run.first || score >= run.end) continue;
        runs[i] = runs[0];
        runs[0] = run;
    }
}

size_t geo_cover(const GeoShape *shape, ScoreRun runs[static GEO_COVER_MAX]) {
    _Static_assert(2 * SQUARES_MAX <= GEO_COVER_MAX, "a square on the date line comes twice");
    Bounds bounds = bounds_of(shape);
    int scale = 0;
    for (; (bounds.east - bounds.west + 1) * (bounds.north - bounds.south + 1) > SQUARES_MAX;
         scale++)
        bounds = (Bounds){bounds.west >> 1, bounds.east >> 1, bounds.south >> 1, bounds.north >> 1};
    int64_t columns = AXIS_CELLS >> scale;
    size_t count = 0;
    for (int64_t row = bounds.south; row <= bounds.north; row++) {
        for (int64_t column = bounds.west; column <= bounds.east; column++) {
            int64_t wrapped = column & (columns - 1);
            add_square(runs, &count, wrapped, row, scale);
            /* Longitude 180 is longitude -180, but has a column of its own. */
            if (wrapped == 0) add_square(runs, &count, columns, row, scale);
        }
    }
    count = join_runs(runs, count);
    bring_to_front(runs, count, geo_score(shape->centre));
    return count;
}
