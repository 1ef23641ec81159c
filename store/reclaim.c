#include "store/reclaim.h"

#include "store/memory.h"

#include <pthread.h>

typedef struct Job {
    struct Job *next;
    void (*release)(void *object);
    void *object;
    size_t bytes;
} Job;

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    pthread_t thread;
    bool running, finishing;
    Job *jobs;
    ReclaimStats stats;
} queue = {.mutex = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER};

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
        queue.stats.pending_objects--;
        queue.stats.pending_bytes -= job.bytes;
        queue.stats.freed_objects++;
    }
    queue.running = false;
    pthread_mutex_unlock(&queue.mutex);
    return unused;
}

void reclaim_later(void (*release)(void *object), void *object, size_t bytes) {
    pthread_mutex_lock(&queue.mutex);
    if (!queue.running && !queue.finishing)
        queue.running = pthread_create(&queue.thread, NULL, run_jobs, NULL) == 0;
    bool queued = queue.running;
    if (queued) {
        Job *job = memory_alloc(sizeof *job);
        *job = (Job){queue.jobs, release, object, bytes};
        queue.jobs = job;
        queue.stats.pending_objects++;
        queue.stats.pending_bytes += bytes;
        pthread_cond_signal(&queue.wake);
    }
    pthread_mutex_unlock(&queue.mutex);
    if (!queued) release(object);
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
