/* The process: the store, the workers, and their start and end. */
#pragma once

#include "store/store.h"

#define DUOKV_VERSION "1.0.0"
#define REDIS_VERSION "7.0.15"

typedef struct Worker Worker;

/* Reasons for expired keys to be hidden rather than removed. */
enum { HOLD_FOR_PRIMARY = 1 << 0, HOLD_FOR_PAUSE = 1 << 1 };

typedef struct Server {
    /* Fixed once the server runs. */
    Store *store;
    Worker **workers;
    unsigned worker_count;
    int64_t started_ms;      /* Unix time */
    const char *config_path; /* absolute, or NULL */

    /* Read inside the gate, changed alone. */
    unsigned expiry_holds;
    bool times_every_call; /* else brief commands share one clock reading per batch */
    bool active_expiry_off;
    bool stopping;
} Server;

extern Server server;

/* [gate] */
static inline bool server_is_replica(void) {
    return server.expiry_holds & HOLD_FOR_PRIMARY;
}

enum {
    SHUTDOWN_SAVE = 1 << 0,
    SHUTDOWN_NOSAVE = 1 << 1,
    SHUTDOWN_NOW = 1 << 2,
    SHUTDOWN_FORCE = 1 << 3
};

/* Serves until shut down, with the settings as they stand. Returns the exit status. */
int server_run(void);
/* [alone] Lets every feature finish its business, then stops the workers; no further command
 * runs. False if a feature objects (it logs why), and then the server goes on. */
bool server_shut_down(Worker *worker, unsigned flags);
/* Says why the server cannot start, in one line, and answers false. */
bool server_refuse_start(const char *format, ...) __attribute__((format(printf, 1, 2)));
