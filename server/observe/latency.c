/* Each event keeps its worst duration in each of the last seconds that had any. The commands run
 * alone, so only latency_note needs the lock. */
#include "server/observe/latency.h"

#include "conf/groups/latency.h"
#include "server/commands/handler.h"
#include "server/observe/histograms.h"
#include "server/observe/report.h"
#include "server/process/clock.h"

#include <inttypes.h>

enum { SPIKES_KEPT = 160, GRAPH_COLUMNS = 80, GRAPH_ROWS = 4 };

typedef struct Spike {
    int64_t unix_seconds, ms;
} Spike;

typedef struct History {
    unsigned count;
    Spike spikes[SPIKES_KEPT]; /* oldest first */
    int64_t worst_ms;          /* since the last reset */
} History;

static const struct {
    const char *name, *advice;
} events[LATENCY_EVENTS] = {
    [LATENCY_COMMAND] = {"command",
                         "SLOWLOG GET names the commands; prefer SCAN and smaller ranges."},
    [LATENCY_FAST_COMMAND] = {"fast-command",
                              "Look for very large values, swapping, or too few free cores."},
    [LATENCY_EVICTION] = {"eviction-cycle", "Lower maxmemory-eviction-tenacity."},
};

static Lock histories_lock;
static History histories[LATENCY_EVENTS];

static void add_spike(History *history, Spike spike) {
    if (spike.ms > history->worst_ms) history->worst_ms = spike.ms;
    Spike *last = history->count ? &history->spikes[history->count - 1] : NULL;
    if (last && last->unix_seconds == spike.unix_seconds) {
        if (spike.ms > last->ms) last->ms = spike.ms;
        return;
    }
    if (history->count == SPIKES_KEPT)
        memmove(history->spikes, history->spikes + 1, --history->count * sizeof spike);
    history->spikes[history->count++] = spike;
}

static int64_t unix_seconds(void) {
    return clock_unix_us() / 1000000;
}

void latency_note(LatencyEvent event, int64_t duration_ns) {
    int64_t ms = duration_ns / 1000000;
    if (!latency_settings.events_from_ms || ms < latency_settings.events_from_ms) return;
    lock_acquire(&histories_lock);
    add_spike(&histories[event], (Spike){unix_seconds(), ms});
    lock_release(&histories_lock);
}

static void call_timed(Call *call, int64_t duration_ns) {
    latency_note(call->command->flags & CMD_FAST ? LATENCY_FAST_COMMAND : LATENCY_COMMAND,
                 duration_ns);
}

/* NULL unless the event has spikes. */
static const History *history_named(Slice name) {
    for (LatencyEvent event = 0; event < LATENCY_EVENTS; event++)
        if (histories[event].count && slice_equal(name, slice_of(events[event].name)))
            return &histories[event];
    return NULL;
}

static void reply_spike(Call *call, Spike spike) {
    reply_integer(call, spike.unix_seconds);
    reply_integer(call, spike.ms);
}

static void latest_command(Call *call) {
    size_t mark = reply_mark(call), count = 0;
    for (LatencyEvent event = 0; event < LATENCY_EVENTS; event++) {
        const History *history = &histories[event];
        if (!history->count) continue;
        reply_array(call, 4);
        reply_text(call, events[event].name);
        reply_spike(call, history->spikes[history->count - 1]);
        reply_integer(call, history->worst_ms);
        count++;
    }
    reply_close(call, mark, RESP_ARRAY, count);
}

static void history_command(Call *call) {
    const History *history = history_named(call->argv[2]);
    reply_array(call, history ? history->count : 0);
    for (unsigned i = 0; history && i < history->count; i++) {
        reply_array(call, 2);
        reply_spike(call, history->spikes[i]);
    }
}

static void reset_command(Call *call) {
    size_t count = 0;
    for (History *history = histories; history < histories + LATENCY_EVENTS; history++) {
        bool named = call->argc == 2;
        for (int i = 2; i < call->argc; i++) named |= history_named(call->argv[i]) == history;
        if (!named || !history->count) continue;
        *history = (History){0};
        count++;
    }
    reply_count(call, count);
}

typedef struct Summary {
    int64_t low_ms, high_ms, mean_ms;
} Summary;

static Summary summarise(const History *history) {
    Summary summary = {.low_ms = INT64_MAX};
    for (const Spike *spike = history->spikes; spike < history->spikes + history->count; spike++) {
        if (spike->ms < summary.low_ms) summary.low_ms = spike->ms;
        if (spike->ms > summary.high_ms) summary.high_ms = spike->ms;
        summary.mean_ms += spike->ms;
    }
    if (history->count) summary.mean_ms /= history->count;
    return summary;
}

/* A column for each of the newest spikes, scaled between the lowest and the highest. */
static void draw(Buffer *text, const History *history, Summary summary) {
    unsigned first = history->count > GRAPH_COLUMNS ? history->count - GRAPH_COLUMNS : 0;
    int64_t range_ms = summary.high_ms - summary.low_ms;
    for (unsigned column = 0; column < GRAPH_COLUMNS; column++) buffer_append_byte(text, '-');
    for (int64_t row = GRAPH_ROWS - 1; row >= 0; row--) {
        buffer_append_byte(text, '\n');
        for (unsigned i = first; i < history->count; i++) {
            int64_t above_ms = history->spikes[i].ms - summary.low_ms;
            buffer_append_byte(text, above_ms * (GRAPH_ROWS - 1) >= row * range_ms ? '#' : ' ');
        }
    }
    int64_t now = unix_seconds();
    buffer_printf(text, "\nfrom %" PRId64 " s ago to %" PRId64 " s ago\n",
                  now - history->spikes[first].unix_seconds,
                  now - history->spikes[history->count - 1].unix_seconds);
}

static void graph_command(Call *call) {
    const History *history = history_named(call->argv[2]);
    if (!history) {
        reply_error(call, "ERR No samples available for event '%.*s'", QUOTED(call->argv[2]));
        return;
    }
    Summary summary = summarise(history);
    Buffer text = {0};
    buffer_printf(&text,
                  "%.*s - high %" PRId64 " ms, low %" PRId64 " ms (all time high %" PRId64 " ms)\n",
                  QUOTED(call->argv[2]), summary.high_ms, summary.low_ms, history->worst_ms);
    draw(&text, history, summary);
    reply_report(call, &text);
}

static void doctor_command(Call *call) {
    Buffer text = {0};
    for (LatencyEvent event = 0; event < LATENCY_EVENTS; event++) {
        const History *history = &histories[event];
        if (!history->count) continue;
        buffer_printf(&text,
                      "%s: %u latency spikes (average %" PRId64 " ms, worst %" PRId64 " ms). %s\n",
                      events[event].name, history->count, summarise(history).mean_ms,
                      history->worst_ms, events[event].advice);
    }
    if (!latency_settings.events_from_ms)
        buffer_append_text(&text, "Latency monitoring is disabled. Enable it with CONFIG SET "
                                  "latency-monitor-threshold <milliseconds>.\n");
    else if (!text.len)
        buffer_append_text(&text, "No latency spike was observed.\n");
    reply_report(call, &text);
}

FEATURE(FEATURE_LATENCY, .info = histograms_info, .reset_stats = histograms_reset,
        .call_timed = call_timed, .time_spent = histograms_count)

enum { OPERATOR = CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_ALONE };

/* clang-format off */
#define PER_NODE .tips = "nondeterministic_output request_policy:all_nodes response_policy:special"

static Command commands[] = {
    {"latency", NULL, -2, .since = "2.8.13", "", "Reports on delays."},
    {"latency|doctor", doctor_command, 2, OPERATOR, .since = "2.8.13", "",
     "Describes the recorded spikes, with advice.", "The wording is our own.", PER_NODE},
    {"latency|graph", graph_command, 3, OPERATOR, .since = "2.8.13", "event",
     "Draws an event's spikes as text.", "The drawing is our own.", PER_NODE},
    {"latency|histogram", histograms_command, -2, OPERATOR, .since = "7.0.0", "[command ...]",
     "Returns cumulative histograms of commands' durations.",
     "Quick commands count with the mean duration of their batch.", PER_NODE},
    {"latency|history", history_command, 3, OPERATOR, .since = "2.8.13", "event",
     "Returns the time and duration of an event's spikes.", PER_NODE},
    {"latency|latest", latest_command, 2, OPERATOR, .since = "2.8.13", "",
     "Returns each event's last and worst spike.",
     "The events are command, fast-command and eviction-cycle.", PER_NODE},
    {"latency|reset", reset_command, -2, OPERATOR, .since = "2.8.13", "[event ...]",
     "Forgets the spikes of some events, or of all.",
     .tips = "request_policy:all_nodes response_policy:all_succeeded"},
    HELP_ROW("latency", 0, "2.8.13"),
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
