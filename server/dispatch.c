#include "server/dispatch.h"

#include "server/guard.h"
#include "server/reply.h"
#include "server/timing.h"

static void reply_unknown_command(Call *call) {
    const Command *parent = command_named(call->argv[0]);
    if (parent) {
        reply_subcommand_error(call);
        return;
    }
    Buffer quoted = {0};
    for (int i = 1; i < call->argc && quoted.len < QUOTED_BYTES_MAX && !quoted.failed; i++) {
        Slice arg = call->argv[i];
        if (arg.len > QUOTED_BYTES_MAX - quoted.len) arg.len = QUOTED_BYTES_MAX - quoted.len;
        buffer_printf(&quoted, "'%.*s' ", QUOTED(arg));
    }
    reply_error(call, "ERR unknown command '%.*s', with args beginning with: %.*s",
                QUOTED(call->argv[0]), (int)quoted.len, buffer_slice(&quoted).data);
    buffer_free(&quoted);
}

static void note_refusal(Call *call) {
    if (call->command) call->worker->stats.commands[call->command->id].refused++;
    FOR_EACH_FEATURE (feature, refused) feature->hooks.refused(call);
}

static inline bool is_well_formed(Call *call) {
    if (!call->command)
        reply_unknown_command(call);
    else if (!command_accepts(call->command, call->argc))
        reply_wrong_arity(call);
    else if (!(call->command->flags & CMD_PROTECTED) || guard_admits(call))
        return true;
    note_refusal(call);
    return false;
}

static inline Verdict admit(Call *call) {
    FOR_EACH_FEATURE (feature, admit) {
        /* A log is replayed whatever the rules, but its transactions are queued as usual. */
        if (call->client->replays && feature != &features[FEATURE_TRANSACTIONS]) continue;
        Verdict verdict = feature->hooks.admit(call);
        if (verdict == VERDICT_REFUSED) note_refusal(call);
        if (verdict != VERDICT_RUN) return verdict;
    }
    return VERDICT_RUN;
}

inline void dispatch_execute(Call *call) {
    call->session->keeps_access = call->command->flags & CMD_KEEPS_ACCESS;
    call->command->handler(call);
    if (call->changed && !call->has_effects && effects_are_wanted())
        call_effect(call, call->argc, call->argv);
}

__attribute__((always_inline)) static inline void run(Call *call) {
    int64_t started_ns = timing_begin(call);
    FOR_EACH_FEATURE (feature, before_call) feature->hooks.before_call(call);
    dispatch_execute(call);
    FOR_EACH_FEATURE (feature, after_call) feature->hooks.after_call(call);
    CommandStats *stats = &call->worker->stats.commands[call->command->id];
    stats->calls++;
    stats->failed += call->failed;
    timing_end(call, started_ns);
}

static inline bool widen(Worker *worker, Scope scope) {
    if (!scope.alone || worker->session->alone) return false;
    worker_leave(worker);
    worker_enter_alone(worker);
    return true;
}

void dispatch_narrow(Worker *worker) {
    worker_leave(worker);
    worker_enter(worker);
}

bool dispatch_lock(Worker *worker, Scope scope) {
    bool widened = widen(worker, scope);
    store_lock(worker->session, scope.shards);
    return widened;
}

void dispatch_unlock(Worker *worker, bool widened) {
    effects_commit(worker);
    store_unlock(worker->session);
    if (widened) dispatch_narrow(worker);
}

static inline Scope scope_of(Call *call) {
    if (!call->command->has_one_key) return command_scope(call);
    call->known_key = call_key(call, call->argv[1]);
    return (Scope){.shards = store_shard_set(call->known_key.hash)};
}

static inline void run_locked(Call *call, Scope scope) {
    Session *session = call->session;
    store_lock(session, scope.shards);
    if (call->client->replays) session->expiry_mode = EXPIRY_IGNORE;
    run(call);
    if (call->client->replays || session->alone) session->expiry_mode = worker_expiry_mode();
    if (call->worker->effects.count) effects_commit(call->worker);
    store_unlock(session);
}

static inline void sample(Call *call) {
    if (--call->worker->sample_countdown > 0) return;
    FOR_EACH_FEATURE (feature, sampled) feature->hooks.sampled(call);
}

bool dispatch_request(Call *call) {
    Worker *worker = call->worker;
    call->client->last_command = call->command;
    if (!is_well_formed(call)) return true;
    Scope scope = scope_of(call);
    widen(worker, scope);
    /* After a shutdown has saved the data, nothing more may be acknowledged. */
    Verdict verdict = server.stopping ? VERDICT_POSTPONED : admit(call);
    if (verdict == VERDICT_RUN) {
        run_locked(call, scope);
        sample(call);
    }
    FOR_EACH_FEATURE (feature, unlocked) feature->hooks.unlocked(worker);
    return verdict != VERDICT_POSTPONED;
}

bool dispatch_nested(Call *call) {
    if (!is_well_formed(call) || admit(call) != VERDICT_RUN) return false;
    run(call);
    if (call->origin == FROM_EXEC) sample(call); /* a script counts by its declared keys */
    return true;
}
