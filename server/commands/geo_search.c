/* GEOSEARCH and the older GEORADIUS commands. All read their arguments into one Search, which walks
 * the runs of scores that cover its shape and keeps the places that really lie in it. */
#include "server/commands/geo.h"

#include "store/memory.h"

#include <stdlib.h>

typedef enum Dialect { RADIUS, RADIUS_READ_ONLY, SEARCH, SEARCH_STORE } Dialect;

typedef struct Place {
    size_t name_at, name_len; /* in the search's names */
    double score;
    double distance; /* in the search's unit */
} Place;

typedef struct Search {
    Call *call;
    Dialect dialect;
    const Item *item;
    GeoShape shape;
    double unit_m;
    bool from_member, from_point, by_radius;
    bool with_distance, with_hash, with_point;
    enum { UNSORTED, NEAREST_FIRST, FARTHEST_FIRST } order;
    int64_t limit; /* 0 for none */
    bool takes_any;
    const Slice *destination;
    bool stores_distance;

    Place *places;
    size_t count, capacity;
    Buffer names;
} Search;

static bool read_centre_member(Search *search, Slice member) {
    if (!search->item) return true;
    ZsetLookup centre = zset_find(search->item, member);
    if (!centre.found)
        return reply_error(search->call, "ERR could not decode requested zset member");
    search->shape.centre = geo_point(centre.score);
    return true;
}

static bool read_length(Call *call, Slice arg, const char *name, double *length) {
    return number_parse_double(arg, length) || reply_error(call, "ERR need numeric %s", name);
}

static bool read_radius(Search *search, const Slice *args) {
    double radius;
    if (!read_length(search->call, args[0], "radius", &radius)) return false;
    if (radius < 0) return reply_error(search->call, "ERR radius cannot be negative");
    if (!geo_read_unit(search->call, args[1], &search->unit_m)) return false;
    search->shape.radius_m = radius * search->unit_m;
    search->by_radius = true;
    return true;
}

static bool read_box(Search *search, const Slice *args) {
    double width, height;
    if (!read_length(search->call, args[0], "width", &width) ||
        !read_length(search->call, args[1], "height", &height))
        return false;
    if (width < 0 || height < 0)
        return reply_error(search->call, "ERR height or width cannot be negative");
    if (!geo_read_unit(search->call, args[2], &search->unit_m)) return false;
    search->shape.width_m = width * search->unit_m;
    search->shape.height_m = height * search->unit_m;
    search->shape.is_box = true;
    return true;
}

static bool read_limit(Search *search, Slice arg) {
    return arg_integer(search->call, arg, &search->limit) &&
           (search->limit > 0 || reply_error(search->call, "ERR COUNT must be > 0"));
}

static bool is_store_option(Slice word) {
    return arg_is(word, "STORE") || arg_is(word, "STOREDIST");
}

/* Each take_ function reads the option at args[0], with `left` arguments after it. It answers how
 * many it used in all, or 0 after replying with an error. */
static int take_area_option(Search *search, const Slice *args, int left) {
    if (arg_is(args[0], "FROMMEMBER") && left >= 1 && !search->from_point) {
        search->from_member = true;
        return read_centre_member(search, args[1]) ? 2 : 0;
    }
    if (arg_is(args[0], "FROMLONLAT") && left >= 2 && !search->from_member) {
        search->from_point = true;
        return geo_read_point(search->call, args + 1, &search->shape.centre) ? 3 : 0;
    }
    if (arg_is(args[0], "BYRADIUS") && left >= 2 && !search->shape.is_box)
        return read_radius(search, args + 1) ? 3 : 0;
    if (arg_is(args[0], "BYBOX") && left >= 3 && !search->by_radius)
        return read_box(search, args + 1) ? 4 : 0;
    return reply_syntax_error(search->call);
}

static int take_option(Search *search, const Slice *args, int left) {
    if (arg_is(args[0], "WITHDIST")) {
        search->with_distance = true;
    } else if (arg_is(args[0], "WITHHASH")) {
        search->with_hash = true;
    } else if (arg_is(args[0], "WITHCOORD")) {
        search->with_point = true;
    } else if (arg_is(args[0], "ANY")) {
        search->takes_any = true;
    } else if (arg_is(args[0], "ASC")) {
        search->order = NEAREST_FIRST;
    } else if (arg_is(args[0], "DESC")) {
        search->order = FARTHEST_FIRST;
    } else if (arg_is(args[0], "COUNT") && left >= 1) {
        return read_limit(search, args[1]) ? 2 : 0;
    } else if (search->dialect == RADIUS && is_store_option(args[0]) && left >= 1) {
        search->destination = args + 1;
        search->stores_distance = arg_is(args[0], "STOREDIST");
        return 2;
    } else if (search->dialect == SEARCH_STORE && arg_is(args[0], "STOREDIST")) {
        search->stores_distance = true;
    } else {
        return search->dialect >= SEARCH ? take_area_option(search, args, left)
                                         : reply_syntax_error(search->call);
    }
    return 1;
}

static size_t detail_count(const Search *search) {
    return (size_t)search->with_distance + search->with_hash + search->with_point;
}

static bool read_options(Search *search, int first) {
    Call *call = search->call;
    for (int i = first, used; i < call->argc; i += used) {
        used = take_option(search, call->argv + i, call->argc - i - 1);
        if (!used) return false;
    }
    if (search->destination && detail_count(search))
        return reply_error(
            call, "ERR %s is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
            search->dialect == RADIUS ? "STORE option in GEORADIUS" : "GEOSEARCHSTORE");
    if (search->dialect >= SEARCH && !search->from_member && !search->from_point)
        return reply_error(call,
                           "ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for %.*s",
                           QUOTED(call->argv[0]));
    if (search->dialect >= SEARCH && !search->by_radius && !search->shape.is_box)
        return reply_error(call, "ERR exactly one of BYRADIUS and BYBOX can be specified for %.*s",
                           QUOTED(call->argv[0]));
    if (search->takes_any && !search->limit)
        return reply_error(call, "ERR the ANY argument requires COUNT argument");
    if (search->limit && !search->takes_any && !search->order) search->order = NEAREST_FIRST;
    return true;
}

static bool consider_place(void *context, ScoredMember pair) {
    enum { FIRST_CAPACITY = 32 };
    Search *search = context;
    double distance_m;
    if (!geo_shape_contains(&search->shape, geo_point(pair.score), &distance_m)) return true;
    if (search->count == search->capacity) {
        size_t capacity = search->capacity ? 2 * search->capacity : FIRST_CAPACITY;
        Place *places = memory_try_realloc(search->places, capacity * sizeof(Place));
        if (!places) return reply_out_of_memory(search->call);
        search->places = places;
        search->capacity = capacity;
    }
    search->places[search->count++] =
        (Place){search->names.len, pair.member.len, pair.score, distance_m / search->unit_m};
    buffer_append(&search->names, pair.member);
    if (search->names.failed) return reply_out_of_memory(search->call);
    return !search->takes_any || search->count < (size_t)search->limit;
}

static size_t rank_of_score(const Item *item, uint64_t bits) {
    double score = (double)bits;
    return zset_bound_rank(item, (TreeBound){.score = &score});
}

static void find_places(Search *search) {
    ScoreRun runs[GEO_COVER_MAX];
    size_t run_count = geo_cover(&search->shape, runs);
    for (size_t i = 0; i < run_count; i++) {
        size_t first = rank_of_score(search->item, runs[i].first);
        RankRange ranks = {first, rank_of_score(search->item, runs[i].end) - first};
        if (!zset_walk(search->item, ranks, false, consider_place, search)) return;
    }
}

static int nearest_first(const void *left, const void *right) {
    double a = ((const Place *)left)->distance, b = ((const Place *)right)->distance;
    return (a > b) - (a < b);
}

static int farthest_first(const void *left, const void *right) {
    return -nearest_first(left, right);
}

static Slice name_of(const Search *search, const Place *place) {
    return (Slice){buffer_slice(&search->names).data + place->name_at, place->name_len};
}

static void reply_places(const Search *search) {
    Call *call = search->call;
    reply_array(call, search->count);
    for (size_t i = 0; i < search->count && !reply_has_failed(call); i++) {
        const Place *place = &search->places[i];
        if (detail_count(search)) reply_array(call, 1 + detail_count(search));
        reply_bulk(call, name_of(search, place));
        if (search->with_distance) geo_reply_distance(call, place->distance);
        if (search->with_hash) reply_integer(call, (int64_t)geo_score_bits(place->score));
        if (search->with_point) geo_reply_point(call, geo_point(place->score));
    }
}

static void store_places(const Search *search) {
    Entry draft = {0};
    bool whole = true;
    for (size_t i = 0; i < search->count && whole; i++) {
        const Place *place = &search->places[i];
        double score = search->stores_distance ? place->distance : place->score;
        whole = zset_add(&draft, (ScoredMember){name_of(search, place), score});
    }
    zsets_store(search->call, *search->destination, &draft, whole,
                search->dialect == RADIUS ? "georadiusstore" : "geosearchstore");
}

static void run_search(Search *search, int first_option) {
    if (!read_options(search, first_option)) return;
    if (search->item) find_places(search);
    if (!search->call->failed) {
        if (search->order && search->count)
            qsort(search->places, search->count, sizeof(Place),
                  search->order == NEAREST_FIRST ? nearest_first : farthest_first);
        if (search->limit && search->count > (size_t)search->limit)
            search->count = (size_t)search->limit;
        if (search->destination)
            store_places(search);
        else
            reply_places(search);
    }
    memory_free(search->places);
    buffer_free(&search->names);
}

static Dialect radius_dialect(const Call *call) {
    return call->command->flags & CMD_WRITE ? RADIUS : RADIUS_READ_ONLY;
}

static void georadius_command(Call *call) {
    Search search = {call, radius_dialect(call)};
    if (call_read(call, call->argv[1], TYPE_ZSET, &search.item) &&
        geo_read_point(call, call->argv + 2, &search.shape.centre) &&
        read_radius(&search, call->argv + 4))
        run_search(&search, 6);
}

static void georadiusbymember_command(Call *call) {
    Search search = {call, radius_dialect(call)};
    if (call_read(call, call->argv[1], TYPE_ZSET, &search.item) &&
        read_centre_member(&search, call->argv[2]) &&
        (!search.item || read_radius(&search, call->argv + 3)))
        run_search(&search, 5);
}

static void geosearch_command(Call *call) {
    Search search = {call, SEARCH};
    if (call_read(call, call->argv[1], TYPE_ZSET, &search.item)) run_search(&search, 2);
}

static void geosearchstore_command(Call *call) {
    Search search = {call, SEARCH_STORE, .destination = call->argv + 1};
    if (call_read(call, call->argv[2], TYPE_ZSET, &search.item)) run_search(&search, 3);
}

/* A key spec finds only the first STORE, but the last is the one that is written. */
static void radius_keys(int argc, const Slice *argv, KeyVisitor *visit, void *context) {
    visit(context, 1, KEY_RO | KEY_ACCESS);
    for (int i = 5; i + 1 < argc; i++)
        if (is_store_option(argv[i])) visit(context, ++i, KEY_OW | KEY_UPDATE);
}

/* clang-format off */
#define RADIUS_KEYS(options_at) \
    {KEY_AT(1, KEY_RO | KEY_ACCESS), \
     {.flags = KEY_OW | KEY_UPDATE, .first = (options_at), .step = 1, .keyword = "STORE"}, \
     {.flags = KEY_OW | KEY_UPDATE, .first = (options_at), .step = 1, .keyword = "STOREDIST"}}
#define ORDER_SYNTAX "[ASC|DESC] [COUNT count:int [ANY]]"
#define DETAIL_SYNTAX "[WITHCOORD] [WITHDIST] [WITHHASH]"
#define RADIUS_SYNTAX "radius:float " GEO_UNIT_SYNTAX " " DETAIL_SYNTAX " " ORDER_SYNTAX
#define STORE_SYNTAX " [STORE key] [STOREDIST key]"
#define AREA_SYNTAX \
    "<FROMMEMBER member|FROMLONLAT longitude:float latitude:float> <BYRADIUS radius:float " \
    GEO_UNIT_SYNTAX "|BYBOX width:float height:float " GEO_UNIT_SYNTAX "> " ORDER_SYNTAX
#define ORDER_DIFFERS \
    "Without ASC or DESC the order of places, and which of them ANY picks, may differ."

static Command commands[] = {
    {"georadius", georadius_command, -6, CMD_WRITE | CMD_DENYOOM, ACL_GEO, RADIUS_KEYS(6),
     "3.2.0", "key longitude:float latitude:float " RADIUS_SYNTAX STORE_SYNTAX,
     "Returns or stores the places within a distance of a point.", ORDER_DIFFERS,
     .find_keys = radius_keys},
    {"georadius_ro", georadius_command, -6, CMD_READONLY, ACL_GEO, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "3.2.10", "key longitude:float latitude:float " RADIUS_SYNTAX,
     "Returns the places within a distance of a point.", ORDER_DIFFERS},
    {"georadiusbymember", georadiusbymember_command, -5, CMD_WRITE | CMD_DENYOOM, ACL_GEO,
     RADIUS_KEYS(5),
     "3.2.0", "key member " RADIUS_SYNTAX STORE_SYNTAX,
     "Returns or stores the places within a distance of another.", ORDER_DIFFERS,
     .find_keys = radius_keys},
    {"georadiusbymember_ro", georadiusbymember_command, -5, CMD_READONLY, ACL_GEO,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "3.2.10", "key member " RADIUS_SYNTAX,
     "Returns the places within a distance of another.", ORDER_DIFFERS},
    {"geosearch", geosearch_command, -7, CMD_READONLY, ACL_GEO, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "6.2.0", "key " AREA_SYNTAX " " DETAIL_SYNTAX,
     "Returns the places in a circle or a box.", ORDER_DIFFERS},
    {"geosearchstore", geosearchstore_command, -8, CMD_WRITE | CMD_DENYOOM, ACL_GEO,
     {KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_AT(2, KEY_RO | KEY_ACCESS)},
     "6.2.0", "destination:key source:key " AREA_SYNTAX " [STOREDIST]",
     "Stores the places in a circle or a box under another key.", ORDER_DIFFERS},
};
/* clang-format on */

COMMAND_FAMILY("geo", commands)
