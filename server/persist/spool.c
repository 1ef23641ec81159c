#include "server/persist/spool.h"

#include "server/process/thread.h"
#include "store/memory.h"

#include <errno.h>
#include <pthread.h>
#include <sys/queue.h>

enum { NEARLY_EMPTY_BYTES = 1024 * 1024 };

typedef struct Chunk {
    Buffer bytes;
    STAILQ_ENTRY(Chunk) link;
} Chunk;

struct Spool {
    Outlet outlet; /* the thread's, until `closed` */
    size_t limit_bytes;
    bool fails_when_full;
    pthread_t thread;

    pthread_mutex_t mutex;
    pthread_cond_t has_work, has_progressed;
    STAILQ_HEAD(, Chunk) chunks;
    size_t queued_bytes; /* the chunk being written counts */
    atomic_int error;    /* changes under the mutex */
    bool ended, closed;
};

/* [mutex] */
static void fail(Spool *spool, int error) {
    if (!error || spool->error) return;
    spool->error = error;
    pthread_cond_signal(&spool->has_work);
    pthread_cond_broadcast(&spool->has_progressed);
}

static void free_chunk(Chunk *chunk) {
    buffer_free(&chunk->bytes);
    memory_free(chunk);
}

/* NULL once there is nothing more to write. */
static Chunk *next_chunk(Spool *spool, size_t written_bytes) {
    pthread_mutex_lock(&spool->mutex);
    fail(spool, spool->outlet.error);
    size_t before = spool->queued_bytes, after = spool->queued_bytes -= written_bytes;
    if (before >= spool->limit_bytes ||
        (before > NEARLY_EMPTY_BYTES / 2 && after <= NEARLY_EMPTY_BYTES / 2))
        pthread_cond_broadcast(&spool->has_progressed);
    while (STAILQ_EMPTY(&spool->chunks) && !spool->ended && !spool->error)
        pthread_cond_wait(&spool->has_work, &spool->mutex);
    Chunk *chunk = spool->error ? NULL : STAILQ_FIRST(&spool->chunks);
    if (chunk) STAILQ_REMOVE_HEAD(&spool->chunks, link);
    spool->outlet.error = spool->error;
    pthread_mutex_unlock(&spool->mutex);
    return chunk;
}

static void *drain(void *context) {
    Spool *spool = context;
    outlet_open(&spool->outlet);
    size_t written_bytes = 0;
    for (Chunk *chunk; (chunk = next_chunk(spool, written_bytes)); free_chunk(chunk)) {
        outlet_write(&spool->outlet, &chunk->bytes);
        written_bytes = chunk->bytes.len;
    }
    outlet_close(&spool->outlet);
    memory_settle();
    pthread_mutex_lock(&spool->mutex);
    spool->closed = true;
    pthread_cond_broadcast(&spool->has_progressed);
    pthread_mutex_unlock(&spool->mutex);
    return NULL;
}

Spool *spool_start(Outlet outlet, size_t limit_bytes, bool fails_when_full) {
    Spool *spool = memory_alloc(sizeof *spool);
    *spool = (Spool){outlet,
                     limit_bytes,
                     fails_when_full,
                     .mutex = PTHREAD_MUTEX_INITIALIZER,
                     .has_work = PTHREAD_COND_INITIALIZER,
                     .has_progressed = PTHREAD_COND_INITIALIZER,
                     .chunks = STAILQ_HEAD_INITIALIZER(spool->chunks)};
    int error = thread_start(&spool->thread, STACK_OF_HELPER, drain, spool);
    if (!error) return spool;
    memory_free(spool);
    errno = error;
    return NULL;
}

void spool_add(Spool *spool, Buffer *bytes) {
    Chunk *chunk = memory_alloc(sizeof *chunk);
    chunk->bytes = *bytes;
    *bytes = (Buffer){0};
    pthread_mutex_lock(&spool->mutex);
    if (spool->queued_bytes >= spool->limit_bytes && spool->fails_when_full) fail(spool, ENOBUFS);
    while (spool->queued_bytes >= spool->limit_bytes && !spool->error)
        pthread_cond_wait(&spool->has_progressed, &spool->mutex);
    STAILQ_INSERT_TAIL(&spool->chunks, chunk, link);
    spool->queued_bytes += chunk->bytes.len;
    pthread_mutex_unlock(&spool->mutex);
    pthread_cond_signal(&spool->has_work);
}

void spool_await_drained(Spool *spool) {
    pthread_mutex_lock(&spool->mutex);
    while (spool->queued_bytes > NEARLY_EMPTY_BYTES && !spool->error)
        pthread_cond_wait(&spool->has_progressed, &spool->mutex);
    pthread_mutex_unlock(&spool->mutex);
}

bool spool_has_failed(const Spool *spool) {
    return atomic_load_explicit(&spool->error, memory_order_relaxed) != 0;
}

int spool_end(Spool *spool, int error) {
    pthread_mutex_lock(&spool->mutex);
    spool->ended = true;
    fail(spool, error);
    pthread_cond_signal(&spool->has_work);
    while (!spool->closed) pthread_cond_wait(&spool->has_progressed, &spool->mutex);
    pthread_mutex_unlock(&spool->mutex);
    return spool->outlet.error;
}

void spool_free(Spool *spool) {
    pthread_join(spool->thread, NULL);
    for (Chunk *chunk; (chunk = STAILQ_FIRST(&spool->chunks)); free_chunk(chunk))
        STAILQ_REMOVE_HEAD(&spool->chunks, link);
    pthread_mutex_destroy(&spool->mutex);
    pthread_cond_destroy(&spool->has_work);
    pthread_cond_destroy(&spool->has_progressed);
    memory_free(spool);
}
