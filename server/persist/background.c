#include "server/persist/background.h"

#include "server/dispatch.h"
#include "server/persist/spool.h"
#include "server/process/thread.h"
#include "server/stall.h"
#include "store/memory.h"
#include "store/snapshot.h"

#include <errno.h>

enum { SPOOL_BYTES_MAX = 8 * 1024 * 1024 };

/* One thread's unfinished chunk. */
typedef struct Lane {
    _Alignas(CACHE_LINE) Encoder encoder;
    size_t keys;
} Lane;

/* One snapshot. It outlives a cancelled job, since the walk must still reach its end. */
typedef struct Run {
    SnapshotJob *job; /* NULL once it has been ended */
    Snapshot *snapshot;
    Spool *spool;
    pthread_t walker;
    size_t keys;
    atomic_size_t keys_done;
    atomic_bool finished, abandoned;
    Lane lanes[]; /* the workers', then the walker's */
} Run;

static void deliver_reminder(Worker *worker, Mail *mail);

/* Read inside the gate, changed alone. */
static Run *current;
static TAILQ_HEAD(, SnapshotJob) waiting = TAILQ_HEAD_INITIALIZER(waiting);

static Mail reminder = {.deliver = deliver_reminder};
static atomic_bool reminder_is_posted;

static void remind(void) {
    if (!atomic_exchange(&reminder_is_posted, true)) worker_post(server.workers[0], &reminder);
}

static void deliver_reminder(Worker *worker, Mail *mail) {
    (void)mail;
    reminder_is_posted = false;
    background_advance(worker);
}

static void send_chunk(Run *run, Lane *lane) {
    run->keys_done += lane->keys;
    lane->keys = 0;
    spool_add(run->spool, &lane->encoder.bytes);
}

static bool take_item(void *context, Session *session, int db, const Item *item) {
    Run *run = context;
    if (spool_has_failed(run->spool)) return true;
    const Worker *worker = session->owner;
    Lane *lane = &run->lanes[worker ? worker->index : server.worker_count];
    dataset_put_item(&lane->encoder, session, db, item);
    lane->keys++;
    if (lane->encoder.bytes.len < CHUNK_BYTES) return true;
    send_chunk(run, lane);
    return false;
}

static void *walk(void *context) {
    Run *run = context;
    /* This waits at the gate until the snapshot has begun. */
    Session *session = store_open_session(server.store);
    for (bool more = true; more && !run->abandoned;) {
        spool_await_drained(run->spool);
        store_enter(session);
        more = snapshot_step(run->snapshot, session);
        store_leave(session);
    }
    if (!run->abandoned) {
        store_enter_alone(session);
        snapshot_end(run->snapshot, session);
        store_leave(session);
    }
    store_close_session(session);
    for (unsigned i = 0; i <= server.worker_count; i++) send_chunk(run, &run->lanes[i]);
    spool_end(run->spool, 0);
    memory_settle();
    run->finished = true;
    remind();
    return NULL;
}

static Spool *start_spool(const SnapshotJob *job) {
    bool gives_up = job->gives_up_at_bytes != 0;
    return spool_start(dataset_outlet(job->sink, job->format),
                       gives_up ? job->gives_up_at_bytes : SPOOL_BYTES_MAX, gives_up);
}

/* Returns an errno value, or 0. */
static int start_run(SnapshotJob *job, Worker *worker, Slice aux) {
    Spool *spool = start_spool(job);
    if (!spool) return errno;
    Run *run = memory_zalloc_aligned(sizeof *run + (server.worker_count + 1) * sizeof(Lane));
    run->job = job;
    run->spool = spool;
    for (unsigned i = 0; i <= server.worker_count; i++)
        run->lanes[i].encoder = dataset_encoder(job->format);
    int error = thread_start(&run->walker, STACK_OF_HELPER, walk, run);
    if (error) {
        spool_end(spool, error);
        spool_free(spool);
        memory_free(run);
        return error;
    }
    Encoder start = dataset_encoder(job->format);
    run->keys = dataset_put_start(&start, worker->session, aux);
    spool_add(spool, &start.bytes);
    run->snapshot = snapshot_begin(worker->session, take_item, run);
    current = run;
    return 0;
}

static void end_job(SnapshotJob *job, Worker *worker, int error) {
    job->state = JOB_IDLE;
    job->end(job, worker, error);
}

static int write_now(SnapshotJob *job, Worker *worker, Slice aux) {
    return dataset_write_now(worker->session, job->sink, job->format, aux);
}

static int begin_job(SnapshotJob *job, Worker *worker,
                     int (*proceed)(SnapshotJob *, Worker *, Slice aux)) {
    job->state = JOB_RUNNING;
    job->cancelled = false;
    job->began_ms = worker->session->now_ms;
    Buffer aux = {0};
    int error = job->begin(job, worker, &aux);
    if (!error) error = aux.failed ? ENOMEM : proceed(job, worker, buffer_slice(&aux));
    buffer_free(&aux);
    return error;
}

/* Closes the current run's sink, unless it is closed, and parts the run from its job. */
static void release_job(Worker *worker) {
    SnapshotJob *job = current->job;
    if (!job) return;
    current->job = NULL;
    job->cancelled = true;
    int error = spool_end(current->spool, ECANCELED);
    if (worker) end_job(job, worker, error);
}

static void free_current(void) {
    pthread_join(current->walker, NULL);
    spool_free(current->spool);
    memory_free(current);
    current = NULL;
}

void background_submit(SnapshotJob *job) {
    job->state = JOB_WAITING;
    TAILQ_INSERT_TAIL(&waiting, job, link);
    remind();
}

/* A stall may be a script that is half done, or a data set that is half loaded. */
static bool has_business(void) {
    if (stall_is_on() || server.stopping) return false;
    return current ? current->finished : !TAILQ_EMPTY(&waiting);
}

void background_begin_now(Worker *worker) {
    if (!has_business()) return;
    if (current) {
        release_job(worker);
        free_current();
    }
    SnapshotJob *job = TAILQ_FIRST(&waiting);
    if (!job) return;
    TAILQ_REMOVE(&waiting, job, link);
    int error = begin_job(job, worker, start_run);
    if (error) end_job(job, worker, error);
}

void background_advance(Worker *worker) {
    if (!has_business()) return;
    bool widened = dispatch_lock(worker, (Scope){.alone = true});
    background_begin_now(worker);
    dispatch_unlock(worker, widened);
}

void background_cancel(SnapshotJob *job, Worker *worker) {
    if (job->state == JOB_RUNNING) {
        release_job(worker);
    } else if (job->state == JOB_WAITING) {
        TAILQ_REMOVE(&waiting, job, link);
        job->state = JOB_IDLE;
    }
}

int background_run_now(SnapshotJob *job, Worker *worker) {
    background_cancel(job, worker);
    int error = begin_job(job, worker, write_now);
    end_job(job, worker, error);
    return error;
}

BackgroundProgress background_progress(void) {
    if (!current || !current->job) return (BackgroundProgress){0};
    return (BackgroundProgress){current->job, current->keys_done, current->keys};
}

bool background_is_under_way(const SnapshotJob *job) {
    const SnapshotJob *running = background_progress().job;
    return job == (running ? running : TAILQ_FIRST(&waiting));
}

void background_stop(void) {
    if (!current) return;
    release_job(NULL);
    current->abandoned = true;
    free_current();
}
