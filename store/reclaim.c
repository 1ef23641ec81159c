#include "store/reclaim.h"

#include "store/memory.h"

#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

typedef struct Job {
    struct Job *next;
    void (*release)(void *object);
    void *object;
    size_t bytes;
    bool is_object; /* and so counts in the statistics */
} Job;

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    pthread_t thread;
    bool running, finishing;
    Job *jobs;
    ReclaimStats stats;
} queue = {.mutex = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER};

/* Outside the mutex, since a memory limit reads it for every request. */
static atomic_size_t pending_bytes;

static struct {
    atomic_bool running;
    atomic_size_t bytes;
} trim;

static void *run_jobs(void *unused) {
    pthread_mutex_lock(&queue.mutex);
    while (queue.jobs || !queue.finishing) {
        if (!queue.jobs) {
            pthread_cond_wait(&queue.wake, &queue.mutex);
            continue;
        }
        Job job = *queue.jobs;
        memory_free(queue.jobs);
        queue.jobs = job.next;
        pthread_mutex_unlock(&queue.mutex);
        job.release(job.object);
        memory_settle();
        pthread_mutex_lock(&queue.mutex);
        queue.stats.pending_objects -= job.is_object;
        queue.stats.freed_objects += job.is_object;
        pending_bytes -= job.bytes;
    }
    queue.running = false;
    pthread_mutex_unlock(&queue.mutex);
    return unused;
}

/* The thread inherits the mask, and so takes none of the signals meant for the program. */
static bool create_without_signals(const pthread_attr_t *attributes) {
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
    sigset_t blocked, earlier;
    sigfillset(&blocked);
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) sigdelset(&blocked, faults[i]);
    if (pthread_sigmask(SIG_BLOCK, &blocked, &earlier) != 0) return false;
    bool created = pthread_create(&queue.thread, attributes, run_jobs, NULL) == 0;
    (void)pthread_sigmask(SIG_SETMASK, &earlier, NULL); /* it fails only for a bad first argument */
    return created;
}

/* [queue.mutex] */
static void start_thread(void) {
    enum { STACK_BYTES = 256 * 1024 }; /* the usual 8 MB would count against `ulimit -v` */
    pthread_attr_t attributes;
    if (queue.running || queue.finishing || pthread_attr_init(&attributes) != 0) return;
    queue.running = pthread_attr_setstacksize(&attributes, STACK_BYTES) == 0 &&
                    create_without_signals(&attributes);
    pthread_attr_destroy(&attributes);
}

void reclaim_start(void) {
    pthread_mutex_lock(&queue.mutex);
    start_thread();
    pthread_mutex_unlock(&queue.mutex);
}

static void hand_over(Job job) {
    pthread_mutex_lock(&queue.mutex);
    start_thread();
    bool queued = queue.running;
    if (queued) {
        job.next = queue.jobs;
        queue.jobs = memory_alloc(sizeof job);
        *queue.jobs = job;
        queue.stats.pending_objects += job.is_object;
        pending_bytes += job.bytes;
        pthread_cond_signal(&queue.wake);
    }
    pthread_mutex_unlock(&queue.mutex);
    if (!queued) job.release(job.object);
}

void reclaim_later(void (*release)(void *object), void *object, size_t bytes) {
    hand_over((Job){NULL, release, object, bytes, true});
}

void reclaim_chore(void (*work)(void *context), void *context) {
    hand_over((Job){.release = work, .object = context});
}

size_t reclaim_pending_bytes(void) {
    return atomic_load_explicit(&pending_bytes, memory_order_relaxed);
}

static void run_trim(void *unused) {
    (void)unused;
    size_t before = memory_resident();
    malloc_trim(0);
    size_t after = memory_resident();
    trim.bytes = before > after ? before - after : 0;
    trim.running = false;
}

void reclaim_trim_later(void) {
    if (!atomic_exchange(&trim.running, true)) reclaim_chore(run_trim, NULL);
}

bool reclaim_trim_is_over(size_t *trimmed_bytes) {
    if (trim.running) return false;
    *trimmed_bytes = trim.bytes;
    return true;
}

void reclaim_finish(void) {
    pthread_mutex_lock(&queue.mutex);
    bool joins = queue.running && !queue.finishing;
    if (joins) queue.finishing = true;
    pthread_cond_signal(&queue.wake);
    pthread_mutex_unlock(&queue.mutex);
    if (!joins) return;
    pthread_join(queue.thread, NULL);
    pthread_mutex_lock(&queue.mutex);
    queue.finishing = false;
    pthread_mutex_unlock(&queue.mutex);
}

ReclaimStats reclaim_stats(void) {
    pthread_mutex_lock(&queue.mutex);
    ReclaimStats stats = queue.stats;
    pthread_mutex_unlock(&queue.mutex);
    return stats;
}

void reclaim_reset_stats(void) {
    pthread_mutex_lock(&queue.mutex);
    queue.stats.freed_objects = 0;
    pthread_mutex_unlock(&queue.mutex);
}
