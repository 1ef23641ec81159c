/* Snapshots taken while the server serves: for BGSAVE, for rewriting the append-only file and for
 * a replica's full sync. The store can take one at a time, so jobs wait their turn.
 *
 *     walker thread ── chunk ──┐
 *     worker 0 ─────── chunk ──┼─> spool ──> its thread ──> the job's sink
 *     worker 1 ─────── chunk ──┘
 *
 * The walker encodes what nobody touches; a worker encodes a key just before changing it. */
#pragma once

#include "server/net/worker.h"
#include "server/persist/dataset.h"

typedef enum JobState { JOB_IDLE, JOB_WAITING, JOB_RUNNING } JobState;

/* It belongs to whoever submits it, and must last until `end` is called. */
typedef struct SnapshotJob {
    /* [alone] At the snapshot's instant: every earlier effect has been logged and no later one.
     * May set the fields below and add to `aux` with rdb_put_aux. Returns an errno value, or 0. */
    int (*begin)(struct SnapshotJob *job, Worker *worker, Buffer *aux);
    /* [alone] Follows every `begin`, once the sink is closed. `error` is an errno value, ECANCELED
     * after a cancel, or 0. May submit the job again. */
    void (*end)(struct SnapshotJob *job, Worker *worker, int error);
    Sink *sink;
    DatasetFormat format;
    /* If the sink lags, writers are made to wait. With a number here they never are: the job
     * fails with ENOBUFS once so many bytes are queued, which should be several megabytes. */
    size_t gives_up_at_bytes;

    /* The rest is background.c's; read inside the gate. */
    JobState state;
    int64_t began_ms;
    atomic_bool cancelled; /* for a sink that waits to look at now and then */
    TAILQ_ENTRY(SnapshotJob) link;
} SnapshotJob;

/* [alone] Queues an idle job. It begins as soon as it can, but not within this request. */
void background_submit(SnapshotJob *job);
/* [alone] Begins the next job now, if it can. The running request must have no effects, before or
 * after, so this is not for a transaction or a script. */
void background_begin_now(Worker *worker);
/* [alone] Makes the job idle. If it had begun, waits for the sink to close and calls `end`. */
void background_cancel(SnapshotJob *job, Worker *worker);
/* [alone] Cancels the job, then does it whole on this thread, whatever other job is running.
 * Returns what `end` was told. */
int background_run_now(SnapshotJob *job, Worker *worker);

typedef struct BackgroundProgress {
    const SnapshotJob *job; /* NULL if none is running */
    size_t keys_done, keys;
} BackgroundProgress;

/* [gate] */
BackgroundProgress background_progress(void);
/* [gate] Whether it is running, or has no other job to wait for. */
bool background_is_under_way(const SnapshotJob *job);

/* [gate, no shard locked] For the tick: ends and begins jobs that a stall has held up. */
void background_advance(Worker *worker);
/* After the workers have ended: gives up the running job, without calling `end`. */
void background_stop(void);
