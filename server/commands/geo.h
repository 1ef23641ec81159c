/* What the files of geo commands share. Readers reply with the error and answer false. */
#pragma once

#include "server/commands/zsets.h"
#include "server/geo/geohash.h"

#define GEO_UNIT_SYNTAX "<M|KM|FT|MI>"

/* `args` are a longitude and a latitude. */
bool geo_read_point(Call *call, const Slice *args, GeoPoint *point);
bool geo_read_unit(Call *call, Slice arg, double *unit_m);
void geo_reply_point(Call *call, GeoPoint point);
/* With four decimals. */
void geo_reply_distance(Call *call, double distance);
