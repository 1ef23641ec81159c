#include "server/stall.h"

#include "server/reply.h"
#include "server/transaction.h"

static struct {
    unsigned allowed_flag;
    const char *error;
} stall;

void stall_begin(unsigned allowed_flag, const char *error) {
    stall.allowed_flag = allowed_flag;
    stall.error = error;
    feature_set_active(FEATURE_STALL, true);
}

void stall_end(void) {
    stall.error = NULL;
    feature_set_active(FEATURE_STALL, false);
}

bool stall_is_on(void) {
    return stall.error != NULL;
}

const char *stall_error_for(unsigned allowed_flag) {
    return stall.allowed_flag == allowed_flag ? stall.error : NULL;
}

void stall_serve_clients(Worker *worker) {
    /* The interrupted work keeps its unlogged effects, its time and its view of expiry. */
    Session *session = worker->session;
    Effects effects = worker->effects;
    int64_t now_ms = session->now_ms;
    ExpiryMode expiry_mode = session->expiry_mode;
    worker->effects = (Effects){0};

    worker_leave(worker);
    worker_turn(worker, false);
    worker_enter_alone(worker);

    buffer_free(&worker->effects.commands);
    worker->effects = effects;
    session->now_ms = now_ms;
    session->expiry_mode = expiry_mode;
}

static Verdict admit(Call *call) {
    if (call->origin == FROM_SCRIPT || (transaction_all_flags(call) & stall.allowed_flag))
        return VERDICT_RUN;
    reply_error_text(call, slice_of(stall.error));
    return VERDICT_REFUSED;
}

FEATURE(FEATURE_STALL, .admit = admit)
