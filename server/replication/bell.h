/* Mail that is posted at most once at a time: however often it is rung, the worker wakes once. */
#pragma once

#include "server/net/worker.h"

typedef struct Bell {
    _Alignas(CACHE_LINE) Mail mail;
    atomic_bool is_ringing;
} Bell;

/* Any thread. Set mail.deliver beforehand. */
static inline void bell_ring(Bell *bell, Worker *worker) {
    if (!atomic_exchange(&bell->is_ringing, true)) worker_post(worker, &bell->mail);
}

/* The first thing for `deliver` to do. */
static inline void bell_answer(Worker *worker, Mail *mail) {
    (void)worker;
    ((Bell *)mail)->is_ringing = false;
}
