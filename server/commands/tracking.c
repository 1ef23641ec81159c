/* The CLIENT subcommands for client-side caching. */
#include "server/events/tracking.h"

#include "server/commands/handler.h"

#include <stdlib.h>

/* Prefixes are compared in pairs, and each with every write. */
enum { PREFIXES_MAX = 1024 };

typedef struct Request {
    TrackingOptions options;
    Slice prefixes[PREFIXES_MAX];
    size_t prefix_count;
} Request;

static bool too_many_prefixes(Call *call) {
    return reply_error(call, "ERR A client can track at most %d prefixes", PREFIXES_MAX);
}

static bool parse_redirect(Call *call, Slice arg, TrackingOptions *options) {
    int64_t id;
    if (options->redirect)
        return reply_error(call, "ERR A client can only redirect to a single other client");
    if (!arg_integer(call, arg, &id)) return false;
    options->redirect = client_with_id((uint64_t)id);
    return options->redirect ||
           reply_error(call, "ERR The client ID you want redirect to does not exist");
}

static bool parse_request(Call *call, Request *request) {
    for (int i = 3; i < call->argc; i++) {
        Slice word = call->argv[i];
        bool has_value = i + 1 < call->argc;
        if (arg_is(word, "REDIRECT") && has_value) {
            if (!parse_redirect(call, call->argv[++i], &request->options)) return false;
        } else if (arg_is(word, "PREFIX") && has_value) {
            if (request->prefix_count == PREFIXES_MAX) return too_many_prefixes(call);
            request->prefixes[request->prefix_count++] = call->argv[++i];
        } else if (arg_is(word, "BCAST")) {
            request->options.broadcast = true;
        } else if (arg_is(word, "OPTIN")) {
            request->options.opt_in = true;
        } else if (arg_is(word, "OPTOUT")) {
            request->options.opt_out = true;
        } else if (arg_is(word, "NOLOOP")) {
            request->options.no_loop = true;
        } else {
            return reply_syntax_error(call);
        }
    }
    return true;
}

static bool cannot_switch(Call *call, const char *what) {
    return reply_error(call,
                       "ERR You can't switch %s before disabling tracking for this client, and "
                       "then re-enabling it with a different mode.",
                       what);
}

static bool check_options(Call *call, const Request *request) {
    const TrackingOptions *asked = &request->options;
    const Tracker *tracker = tracking_of(call->client);
    const TrackingOptions *old = tracker ? &tracker->options : asked;
    if (request->prefix_count && !asked->broadcast)
        return reply_error(call, "ERR PREFIX option requires BCAST mode to be enabled");
    if (old->broadcast != asked->broadcast) return cannot_switch(call, "BCAST mode on/off");
    if (asked->broadcast && (asked->opt_in || asked->opt_out))
        return reply_error(call, "ERR OPTIN and OPTOUT are not compatible with BCAST");
    if (asked->opt_in && asked->opt_out)
        return reply_error(call, "ERR You can't specify both OPTIN mode and OPTOUT mode");
    if ((asked->opt_in && old->opt_out) || (asked->opt_out && old->opt_in))
        return cannot_switch(call, "OPTIN/OPTOUT mode");
    return true;
}

static int compare_slices(const void *a, const void *b) {
    return slice_compare(*(const Slice *)a, *(const Slice *)b);
}

/* Room for a client's prefixes and the empty one, which BCAST alone adds unchecked. */
typedef struct Prefixes {
    Slice sorted[PREFIXES_MAX + 1];
    size_t count;
} Prefixes;

static void list_prefixes(const Tracker *tracker, Prefixes *prefixes) {
    prefixes->count = 0;
    if (!tracker) return;
    const Seat *seat;
    TAILQ_FOREACH (seat, &tracker->prefixes.seats, in_member)
        prefixes->sorted[prefixes->count++] = roster_key(seat->roster).name;
    qsort(prefixes->sorted, prefixes->count, sizeof(Slice), compare_slices);
}

static bool check_overlap(Call *call, Slice prefix, const Slice *others, size_t count,
                          const char *kind) {
    for (const Slice *other = others; other < others + count; other++) {
        if (!tracking_has_prefix(prefix, *other) && !tracking_has_prefix(*other, prefix)) continue;
        return reply_error(call,
                           "ERR Prefix '%.*s' overlaps with %s prefix '%.*s'. Prefixes for a "
                           "single client must not overlap.",
                           QUOTED(prefix), kind, QUOTED(*other));
    }
    return true;
}

static bool check_prefixes(Call *call, const Request *request) {
    Prefixes old;
    list_prefixes(tracking_of(call->client), &old);
    const Slice *asked = request->prefixes;
    size_t count = request->prefix_count;
    if (count && old.count + count > PREFIXES_MAX) return too_many_prefixes(call);
    for (size_t i = 0; i < count; i++)
        if (!check_overlap(call, asked[i], old.sorted, old.count, "an existing") ||
            !check_overlap(call, asked[i], asked + i + 1, count - i - 1, "another provided"))
            return false;
    return true;
}

static bool turn_on(Call *call, Request *request) {
    if (!check_options(call, request) || !check_prefixes(call, request)) return false;
    tracking_start(call->client, request->options);
    if (request->options.broadcast && !request->prefix_count)
        request->prefixes[request->prefix_count++] = SLICE("");
    for (size_t i = 0; i < request->prefix_count; i++)
        if (!tracking_add_prefix(call->client, request->prefixes[i]))
            return reply_out_of_memory(call);
    return true;
}

static void tracking_command(Call *call) {
    Request request = {0};
    if (!parse_request(call, &request)) return;
    if (arg_is(call->argv[2], "ON")) {
        if (turn_on(call, &request)) reply_ok(call);
    } else if (arg_is(call->argv[2], "OFF")) {
        tracking_stop(call->client);
        reply_ok(call);
    } else {
        reply_syntax_error(call);
    }
}

static void caching_command(Call *call) {
    Tracker *tracker = tracking_of(call->client);
    bool yes = arg_is(call->argv[2], "YES");
    if (!tracker) {
        reply_error(call, "ERR CLIENT CACHING can be called only when the client is in tracking "
                          "mode with OPTIN or OPTOUT mode enabled");
    } else if (!yes && !arg_is(call->argv[2], "NO")) {
        reply_syntax_error(call);
    } else if (yes ? !tracker->options.opt_in : !tracker->options.opt_out) {
        reply_error(call,
                    "ERR CLIENT CACHING %s is only valid when tracking is enabled in %s mode.",
                    yes ? "YES" : "NO", yes ? "OPTIN" : "OPTOUT");
    } else {
        tracker->makes_exception = true;
        reply_ok(call);
    }
}

static void getredir_command(Call *call) {
    reply_integer(call, tracking_redirect_id(call->client));
}

static void reply_flags(Call *call, const Tracker *tracker) {
    TrackingOptions options = tracker ? tracker->options : (TrackingOptions){0};
    bool makes_exception = tracker && tracker->makes_exception;
    const struct {
        const char *name;
        bool is_set;
    } flags[] = {
        {tracker ? "on" : "off", true},
        {"bcast", options.broadcast},
        {"optin", options.opt_in},
        {"optout", options.opt_out},
        {options.opt_in ? "caching-yes" : "caching-no", makes_exception},
        {"noloop", options.no_loop},
        {"broken_redirect", tracker && tracker->redirect_broken},
    };
    size_t mark = reply_mark(call), count = 0;
    for (size_t i = 0; i < sizeof flags / sizeof flags[0]; i++) {
        if (flags[i].is_set) reply_text(call, flags[i].name);
        count += flags[i].is_set;
    }
    reply_close(call, mark, RESP_SET, count);
}

static void trackinginfo_command(Call *call) {
    Prefixes prefixes;
    list_prefixes(tracking_of(call->client), &prefixes);
    reply_map(call, 3);
    reply_text(call, "flags");
    reply_flags(call, tracking_of(call->client));
    reply_text(call, "redirect");
    reply_integer(call, tracking_redirect_id(call->client));
    reply_text(call, "prefixes");
    reply_array(call, prefixes.count);
    for (size_t i = 0; i < prefixes.count; i++) reply_bulk(call, prefixes.sorted[i]);
}

enum { ANY_TIME = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE };

/* clang-format off */
static Command commands[] = {
    {"client|caching", caching_command, 3, ANY_TIME | CMD_BRIEF, ACL_CONNECTION,
     .since = "6.0.0", "YES|NO", "Says whether to track the keys of the next command."},
    {"client|getredir", getredir_command, 2, ANY_TIME, ACL_CONNECTION,
     .since = "6.0.0", "", "Returns the id of the client that gets this one's invalidations."},
    {"client|tracking", tracking_command, -3, ANY_TIME | CMD_ALONE, ACL_CONNECTION,
     .since = "6.0.0", "<ON|OFF> [REDIRECT client-id:int] [PREFIX prefix ...] [BCAST] [OPTIN] "
     "[OPTOUT] [NOLOOP]", "Turns invalidation messages for a client-side cache on or off.",
     .differs = "A client may have at most 1,024 prefixes. Broadcasts go out after each command, "
     "not once per turn of the event loop. OFF forgets the client's keys at once."},
    {"client|trackinginfo", trackinginfo_command, 2, ANY_TIME, ACL_CONNECTION,
     .since = "6.2.0", "", "Describes this client's tracking."},
};
/* clang-format on */

COMMAND_FAMILY("connection", commands)
