/* Times calls without reading the clock for each.
 *
 * A clock reading costs a good part of a GET. So brief commands are only counted, and share
 * equally the time that passed between two readings. Any other call is timed on its own, and so
 * is a brief one that turns out to move many bytes. */
#pragma once

#include "server/call.h"
#include "server/net/worker.h"

enum { BRIEF_BYTES_MAX = 8 * 1024 };

/* [gate] Reads the clock and shares out the time since the last reading. */
int64_t timing_settle(Worker *worker);
void timing_end_timed(Call *call, int64_t started_ns);
/* For the rest of a call that was counted when it blocked. */
void timing_end_resumed(Call *call, int64_t started_ns);

/* The start time, or 0 for a brief call. */
static inline int64_t timing_begin(Call *call) {
    bool brief = (call->command->flags & (CMD_FAST | CMD_BRIEF)) &&
                 call->request.len <= BRIEF_BYTES_MAX && !server.times_every_call;
    return brief ? 0 : timing_settle(call->worker);
}

static inline void timing_end(Call *call, int64_t started_ns) {
    Untimed *untimed = &call->worker->untimed;
    if (started_ns || call->out->len - call->reply_start > BRIEF_BYTES_MAX) {
        timing_end_timed(call, started_ns);
    } else if (untimed->count && untimed->runs[untimed->count - 1].command == call->command) {
        untimed->runs[untimed->count - 1].calls++;
    } else {
        untimed->runs[untimed->count++] = (UntimedRun){call->command, 1};
        if (untimed->count == UNTIMED_RUNS_MAX) timing_settle(call->worker);
    }
}
