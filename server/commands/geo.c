/* Commands that add places and read them by name. A set of places is a plain sorted set. */
#include "server/commands/geo.h"

#include "store/memory.h"

#include <math.h>

bool geo_read_point(Call *call, const Slice *args, GeoPoint *point) {
    if (!arg_double(call, args[0], &point->longitude) ||
        !arg_double(call, args[1], &point->latitude))
        return false;
    return geo_is_on_map(*point) || reply_error(call, "ERR invalid longitude,latitude pair %f,%f",
                                                point->longitude, point->latitude);
}

bool geo_read_unit(Call *call, Slice arg, double *unit_m) {
    static const struct {
        const char *name;
        double metres;
    } units[] = {{"M", 1}, {"KM", 1000}, {"FT", 0.3048}, {"MI", 1609.34}};
    for (size_t i = 0; i < sizeof units / sizeof units[0]; i++) {
        *unit_m = units[i].metres;
        if (arg_is(arg, units[i].name)) return true;
    }
    return reply_error(call, "ERR unsupported unit provided. please use M, KM, FT, MI");
}

static void reply_degrees(Call *call, double degrees) {
    char text[LONG_DOUBLE_TEXT_MAX];
    reply_double_text(call, number_format_long_double(text, degrees));
}

void geo_reply_point(Call *call, GeoPoint point) {
    reply_array(call, 2);
    reply_degrees(call, point.longitude);
    reply_degrees(call, point.latitude);
}

void geo_reply_distance(Call *call, double distance) {
    enum { DECIMALS = 4, SCALE = 10000 };
    /* The product is exact in a long double, so this rounds as printf does. */
    uint64_t scaled = (uint64_t)llrintl((long double)distance * SCALE);
    char text[NUMBER_TEXT_MAX + 1 + DECIMALS];
    Slice whole = number_format_unsigned(text, scaled / SCALE);
    char *point = text + (whole.data - text) + whole.len;
    *point = '.';
    for (int i = DECIMALS; i > 0; i--, scaled /= 10) point[i] = (char)('0' + scaled % 10);
    reply_bulk(call, (Slice){whole.data, whole.len + 1 + DECIMALS});
}

/* The index of GEOADD's first longitude, or 0 if its arguments do not fit. */
static int first_place(const Call *call) {
    bool if_absent = false, if_present = false;
    int at = 2;
    for (; at < call->argc; at++) {
        if (arg_is(call->argv[at], "NX"))
            if_absent = true;
        else if (arg_is(call->argv[at], "XX"))
            if_present = true;
        else if (!arg_is(call->argv[at], "CH"))
            break;
    }
    return (call->argc - at) % 3 || (if_absent && if_present) ? 0 : at;
}

/* Rewrites the call as a ZADD in `argv`, with the scores' digits in `text`, and runs that. */
static void add_places(Call *call, int first, Slice *argv, char *text) {
    memcpy(argv, call->argv, (size_t)first * sizeof(Slice));
    argv[0] = SLICE("zadd");
    int argc = first;
    for (int i = first; i < call->argc; i += 3, text += NUMBER_TEXT_MAX) {
        GeoPoint point;
        if (!geo_read_point(call, call->argv + i, &point)) return;
        argv[argc++] = number_format_unsigned(text, geo_score(point));
        argv[argc++] = call->argv[i + 2];
    }
    zsets_add(call, argc, argv);
}

static void geoadd_command(Call *call) {
    int first = first_place(call);
    if (!first) {
        reply_syntax_error(call);
        return;
    }
    size_t words = (size_t)call->argc;
    Slice *argv = memory_try_alloc(words * sizeof(Slice) + words / 3 * NUMBER_TEXT_MAX);
    if (argv)
        add_places(call, first, argv, (char *)(argv + words));
    else
        reply_out_of_memory(call);
    memory_free(argv);
}

static void reply_each_place(Call *call, void (*reply_place)(Call *, GeoPoint),
                             void (*reply_absent)(Call *)) {
    const Item *item;
    if (!call_read(call, call->argv[1], TYPE_ZSET, &item)) return;
    reply_array(call, (size_t)call->argc - 2);
    for (int i = 2; i < call->argc; i++) {
        ZsetLookup place = zset_find(item, call->argv[i]);
        if (place.found)
            reply_place(call, geo_point(place.score));
        else
            reply_absent(call);
    }
}

static void geopos_command(Call *call) {
    reply_each_place(call, geo_reply_point, reply_null_array);
}

static void reply_geohash(Call *call, GeoPoint point) {
    char text[GEOHASH_TEXT_LEN];
    geo_hash_text(point, text);
    reply_bulk(call, (Slice){text, sizeof text});
}

static void geohash_command(Call *call) {
    reply_each_place(call, reply_geohash, reply_null);
}

static void geodist_command(Call *call) {
    if (call->argc > 5) {
        reply_syntax_error(call);
        return;
    }
    double unit_m = 1;
    const Item *item;
    if (call->argc == 5 && !geo_read_unit(call, call->argv[4], &unit_m)) return;
    if (!call_read(call, call->argv[1], TYPE_ZSET, &item)) return;
    ZsetLookup from = zset_find(item, call->argv[2]), to = zset_find(item, call->argv[3]);
    if (from.found && to.found)
        geo_reply_distance(call,
                           geo_distance_m(geo_point(from.score), geo_point(to.score)) / unit_m);
    else
        reply_null(call);
}

/* clang-format off */
static Command commands[] = {
    {"geoadd", geoadd_command, -5, CMD_WRITE | CMD_DENYOOM, ACL_GEO,
     {KEY_AT(1, KEY_RW | KEY_UPDATE)},
     "3.2.0", "key [NX|XX] [CH] <longitude:float latitude:float member> ...",
     "Adds places to a sorted set, or moves them."},
    {"geodist", geodist_command, -4, CMD_READONLY, ACL_GEO, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "3.2.0", "key member1 member2 [M|KM|FT|MI]", "Returns the distance between two places."},
    {"geohash", geohash_command, -2, CMD_READONLY, ACL_GEO, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "3.2.0", "key [member ...]", "Returns the standard geohash of each place."},
    {"geopos", geopos_command, -2, CMD_READONLY, ACL_GEO, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "3.2.0", "key [member ...]", "Returns the longitude and latitude of each place."},
};
/* clang-format on */

COMMAND_FAMILY("geo", commands)
