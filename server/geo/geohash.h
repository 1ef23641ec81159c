/* Places as sorted-set scores, and the geometry of searching them.
 *
 * The map is a grid of 2^26 by 2^26 cells. A cell's score interleaves the bits of its column and
 * row, so every square of a coarser grid is one run of scores, and a search reads a few runs. The
 * Earth is a sphere. The grid, the radius and the rounding are Redis's, so that data carries over.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct GeoPoint {
    double longitude, latitude; /* degrees */
} GeoPoint;

/* The map leaves out the polar caps, as Web Mercator does. */
bool geo_is_on_map(GeoPoint point);
uint64_t geo_score(GeoPoint point);
/* A score's bits. Any number gives some, since ZADD can write to a set of places. */
uint64_t geo_score_bits(double score);
/* The middle of the score's cell. */
GeoPoint geo_point(double score);

enum { GEOHASH_TEXT_LEN = 11 };
/* The standard geohash, whose grid reaches the poles. Not terminated. */
void geo_hash_text(GeoPoint point, char text[static GEOHASH_TEXT_LEN]);

double geo_distance_m(GeoPoint from, GeoPoint to);

typedef struct GeoShape {
    GeoPoint centre;
    bool is_box;
    double radius_m;
    double width_m, height_m; /* a place's offset east or west is measured at its own latitude */
} GeoShape;

/* If it does, also gives the distance from the centre. */
bool geo_shape_contains(const GeoShape *shape, GeoPoint point, double *distance_m);

typedef struct ScoreRun {
    uint64_t first, end; /* `end` is not in it */
} ScoreRun;

enum { GEO_COVER_MAX = 32 };
/* Finds disjoint runs that hold every place in the shape, and returns how many. The centre's comes
 * first, so that a search that stops early has looked nearby. */
size_t geo_cover(const GeoShape *shape, ScoreRun runs[static GEO_COVER_MAX]);
