/* Sessions, the gate and the shard locks.
 *
 * The gate is a lock per session, on a cache line that only its own thread writes. To be alone,
 * a session takes everyone's. While there is a single session the shard locks are skipped: a
 * second one has to pass through the gate alone to be opened, so it never finds one missing. */
#include "store/keyspace.h"
#include "store/memory.h"
#include "store/prefetch.h"

#include <time.h>

void store_refresh_time(Session *session) {
    struct timespec now;
    if (clock_gettime(CLOCK_REALTIME, &now) != 0) return;
    session->now_ms = now.tv_sec * 1000 + now.tv_nsec / 1000000;
    session->access_clock = (uint32_t)now.tv_sec & ACCESS_MASK;
}

static void close_gate(Store *store) {
    fair_lock_acquire(&store->turnstile);
    atomic_store_explicit(&store->gate_closing, true, memory_order_relaxed);
    for (Session *other = store->sessions; other; other = other->next) lock_acquire(&other->gate);
}

static void open_gate(Store *store) {
    atomic_store_explicit(&store->gate_closing, false, memory_order_relaxed);
    for (Session *other = store->sessions; other; other = other->next) lock_release(&other->gate);
    fair_lock_release(&store->turnstile);
}

Session *store_open_session(Store *store) {
    Session *session = memory_zalloc_aligned(sizeof *session);
    session->store = store;
    session->counters = &backend_counters;
    lock_acquire(&session->gate);
    close_gate(store);
    session->next = store->sessions;
    store->sessions = session;
    open_gate(store);
    return session;
}

void store_close_session(Session *session) {
    Store *store = session->store;
    close_gate(store);
    Session **link = &store->sessions;
    while (*link != session) link = &(*link)->next;
    *link = session->next;
    open_gate(store);
    memory_free(session);
    memory_settle();
}

void store_enter(Session *session) {
    Store *store = session->store;
    /* Queue behind a session that is alone or wants to be, so that neither starves the other. */
    if (atomic_load_explicit(&store->gate_closing, memory_order_relaxed) ||
        !lock_try_acquire(&session->gate)) {
        fair_lock_acquire(&store->turnstile);
        lock_acquire(&session->gate);
        fair_lock_release(&store->turnstile);
    }
    session->must_lock = store->sessions->next != NULL;
    store_refresh_time(session);
}

void store_enter_alone(Session *session) {
    close_gate(session->store);
    session->alone = true;
    session->must_lock = false;
    store_refresh_time(session);
}

void store_leave(Session *session) {
    if (!session->alone) {
        lock_release(&session->gate);
        return;
    }
    session->alone = false;
    open_gate(session->store);
}

void store_prefetch_lock(const Session *session, uint64_t hash) {
    const Lock *lock = &session->store->shards[store_shard(hash)].lock;
#ifdef __x86_64__
    __asm__ volatile("prefetchw %0"
                     :
                     : "m"(*lock)); /* the builtin asks for ownership only with -march */
#else
    prefetch_line_to_write(lock);
#endif
}

void store_lock(Session *session, ShardSet shards) {
    if (!session->must_lock) return;
    session->locked = shards;
    for (; shards; shards &= shards - 1)
        lock_acquire(&session->store->shards[__builtin_ctzll(shards)].lock);
}

void store_unlock(Session *session) {
    for (; session->locked; session->locked &= session->locked - 1)
        lock_release(&session->store->shards[__builtin_ctzll(session->locked)].lock);
}

bool keyspace_borrow_shard(Session *session, unsigned shard) {
    if (session->locked >> shard & 1) return false;
    store_lock(session, (ShardSet)1 << shard);
    return true;
}

void keyspace_return_shard(Session *session, bool borrowed) {
    if (borrowed) store_unlock(session);
}

BackendCounters store_counters(const Session *session) {
    BackendCounters sum = {0};
    for (const Session *each = session->store->sessions; each; each = each->next) {
        sum.lookups += each->counters->lookups;
        sum.hits += each->counters->hits;
        sum.false_reads += each->counters->false_reads;
        sum.kicks += each->counters->kicks;
        sum.searches += each->counters->searches;
        sum.table_references += each->counters->table_references;
    }
    return sum;
}

void store_reset_counters(Session *session) {
    for (Session *each = session->store->sessions; each; each = each->next)
        *each->counters = (BackendCounters){0};
}
