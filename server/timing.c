#include "server/timing.h"

#include "server/net/client.h"
#include "server/process/clock.h"

static void spend(Worker *worker, const Command *command, int64_t each_ns, unsigned count) {
    worker->stats.commands[command->id].ns += (uint64_t)each_ns * count;
    FOR_EACH_FEATURE (feature, time_spent)
        feature->hooks.time_spent(worker, command, each_ns, count);
}

static void share_out(Worker *worker, int64_t elapsed_ns) {
    Untimed *untimed = &worker->untimed;
    unsigned calls = 0;
    for (unsigned i = 0; i < untimed->count; i++) calls += untimed->runs[i].calls;
    for (unsigned i = 0; calls && i < untimed->count; i++)
        spend(worker, untimed->runs[i].command, elapsed_ns / calls, untimed->runs[i].calls);
    untimed->count = 0;
}

int64_t timing_settle(Worker *worker) {
    int64_t now_ns = clock_monotonic_ns();
    share_out(worker, now_ns - worker->untimed.since_ns);
    return worker->untimed.since_ns = now_ns;
}

void timing_end_timed(Call *call, int64_t started_ns) {
    Worker *worker = call->worker;
    if (!started_ns) {
        /* A large reply dwarfs the brief calls before it, so the time is all its own. */
        started_ns = worker->untimed.since_ns;
        share_out(worker, 0);
    }
    int64_t duration_ns = timing_settle(worker) - started_ns;
    spend(worker, call->command, duration_ns, 1);
    FOR_EACH_FEATURE (feature, call_timed) feature->hooks.call_timed(call, duration_ns);
    if (call->origin != FROM_CLIENT) return;
    client_spend(call->client, duration_ns);
    /* Later calls of the batch must not judge expiry by a time long gone. */
    enum { STALE_NS = 1000 * 1000 };
    if (duration_ns > STALE_NS) store_refresh_time(call->session);
}

void timing_end_resumed(Call *call, int64_t started_ns) {
    int64_t duration_ns = timing_settle(call->worker) - started_ns;
    call->worker->stats.commands[call->command->id].ns += (uint64_t)duration_ns;
    FOR_EACH_FEATURE (feature, call_timed) feature->hooks.call_timed(call, duration_ns);
}
