#include "server/memory/clients.h"

#include "conf/groups/memory.h"
#include "server/clients/client_list.h"
#include "server/dispatch.h"
#include "server/process/log.h"
#include "server/transaction.h"
#include "store/memory.h"

#include <inttypes.h>
#include <stdlib.h>

/* A lower limit could lock out the operator who wants to raise it. */
enum { LIMIT_BYTES_MIN = 128 * 1024 };

enum {
    /* While the system is short of memory, the busy clients together may hold no more than this. */
    SHORTAGE_LIMIT_BYTES = 4 * 1024 * 1024,
    BUSY_FROM_BYTES = 16 * 1024,
    NOTED_FROM_BYTES = 256 * 1024 * 1024,
};

typedef struct Weight {
    size_t buffer_bytes, evictable_bytes;
} Weight;

static Weight weights[WORKERS_MAX];
static atomic_size_t total_buffer_bytes, total_evictable_bytes;
static uint64_t evicted;

size_t clients_buffer_bytes(void) {
    return atomic_load_explicit(&total_buffer_bytes, memory_order_relaxed);
}

uint64_t clients_evicted(void) {
    return evicted;
}

void clients_reset_evicted(void) {
    evicted = 0;
}

/* SIZE_MAX if there is none. */
static size_t limit_bytes(void) {
    int64_t bytes = memory_settings.clients_bytes +
                    memory_settings.limit_bytes / 100 * memory_settings.clients_percent;
    if (memory_is_short() && (!bytes || bytes > SHORTAGE_LIMIT_BYTES)) return SHORTAGE_LIMIT_BYTES;
    if (!bytes) return SIZE_MAX;
    return bytes > LIMIT_BYTES_MIN ? (size_t)bytes : LIMIT_BYTES_MIN;
}

static bool is_counted(const Client *client) {
    return !client->closed && !client->killed && !client_is_replica(client);
}

/* CLIENT LIST's tot-mem, or 0 for a client that must stay. */
static size_t evictable_bytes(const Client *client) {
    if (!is_counted(client) || client->replays || client_traits(client)->is_exempt_from_eviction)
        return 0;
    const Transaction *transaction = transaction_of(client);
    size_t bytes = sizeof *client + counter_get(&client->buffer_bytes) + client->state_bytes +
                   (transaction ? transaction->bytes : 0);
    return bytes < BUSY_FROM_BYTES && memory_is_short() ? 0 : bytes;
}

static void count(const Worker *worker) {
    Weight now = {0}, *before = &weights[worker->index];
    const Client *client;
    TAILQ_FOREACH (client, &worker->clients, link) {
        if (memory_settings.limit_bytes && is_counted(client))
            now.buffer_bytes += counter_get(&client->buffer_bytes);
        now.evictable_bytes += evictable_bytes(client);
    }
    if (memcmp(&now, before, sizeof now) == 0) return;
    total_buffer_bytes += now.buffer_bytes - before->buffer_bytes;
    total_evictable_bytes += now.evictable_bytes - before->evictable_bytes;
    *before = now;
}

static void count_all(void) {
    for (unsigned i = 0; i < server.worker_count; i++) count(server.workers[i]);
}

typedef struct Weighed {
    Client *client;
    size_t bytes;
} Weighed;

static int larger_first(const void *first, const void *second) {
    size_t a = ((const Weighed *)first)->bytes, b = ((const Weighed *)second)->bytes;
    return (a < b) - (a > b);
}

static void evict_largest(void) {
    size_t capacity = clients_count(), listed = 0, total = 0;
    Weighed *list = memory_alloc(capacity * sizeof *list);
    FOR_EACH_CLIENT (client) {
        size_t bytes = evictable_bytes(client);
        if (!bytes || listed == capacity) continue;
        list[listed++] = (Weighed){client, bytes};
        total += bytes;
    }
    qsort(list, listed, sizeof *list, larger_first);
    for (const Weighed *next = list; next < list + listed && total > limit_bytes(); next++) {
        log_warning("Closing client id=%" PRIu64 " addr=%s: it holds %zu bytes, and %s",
                    next->client->id, next->client->address, next->bytes,
                    memory_is_short() ? "the system is short of memory"
                                      : "clients are above maxmemory-clients");
        client_kill(next->client);
        total -= next->bytes;
        evicted++;
    }
    memory_free(list);
}

void clients_weigh_all(void) {
    if (limit_bytes() != SIZE_MAX) evict_largest();
    count_all();
}

/* Says so each time that the total has doubled. */
static void note_growth(void) {
    static size_t next_bytes = NOTED_FROM_BYTES;
    size_t bytes = total_evictable_bytes;
    if (bytes < NOTED_FROM_BYTES / 2) next_bytes = NOTED_FROM_BYTES;
    if (bytes < next_bytes) return;
    log_warning("Clients hold %zu bytes; see CLIENT LIST, and maxmemory-clients to limit it",
                bytes);
    next_bytes = 2 * bytes;
}

void clients_weigh(Worker *worker) {
    bool is_limited = memory_settings.limit_bytes || limit_bytes() != SIZE_MAX;
    if (is_limited || worker->ticks % TICKS_PER_SECOND == 0) count(worker);
    if (worker->index == 0) note_growth();
    if (total_evictable_bytes <= limit_bytes()) return;
    bool widened = dispatch_lock(worker, (Scope){.alone = true});
    clients_weigh_all();
    dispatch_unlock(worker, widened);
}
