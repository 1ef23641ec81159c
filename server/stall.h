/* A stall is long work that owns the keyspace, such as loading a file or a slow script. Meanwhile
 * clients are still heard: the few commands that are safe run, and the rest get an error. */
#pragma once

#include "server/net/worker.h"

/* [alone] Until stall_end, only commands with `allowed_flag` run; the others get `error`, which is
 * borrowed. Ticks and background work pause. Stalls do not nest. */
void stall_begin(unsigned allowed_flag, const char *error);
void stall_end(void);
/* [gate] */
bool stall_is_on(void);
/* [gate] The error of the stall that is on, if it is one that allows `allowed_flag`; else NULL. */
const char *stall_error_for(unsigned allowed_flag);
/* [alone, in a stall] Opens the gate for one turn of the loop. Call it every few milliseconds,
 * never from inside a libevent callback (post mail from there), and give up once
 * server.stopping is set. */
void stall_serve_clients(Worker *worker);
