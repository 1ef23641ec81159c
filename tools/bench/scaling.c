#include "tools/bench/scaling.h"

#include "tools/bench/library.h"
#include "tools/bench/median.h"

#include <err.h>
#include <pthread.h>
#include <stdio.h>

enum { BATCH = TABLE_PREFETCH_GROUP, LOCKS_AHEAD = 4, TRIAL_US = 200 * 1000, TRIALS = 21 };

typedef struct Thread {
    pthread_t id;
    Store *store;
    double operations_per_us;
} Thread;

static size_t key_count;

/* As a worker runs it: half reads, half overwrites. */
static void run_batch(Session *session) {
    char texts[BATCH][LIBRARY_KEY_BYTES];
    Key keys[BATCH];
    Lookup lookups[BATCH];
    for (int i = 0; i < BATCH; i++) {
        keys[i] = library_key(texts[i], random_below(key_count));
        lookups[i] = store_lookup(session, 0, keys[i].hash);
    }
    table_prefetch(lookups, BATCH);
    for (int i = 0; i < LOCKS_AHEAD; i++) store_prefetch_lock(session, keys[i].hash);
    for (int i = 0; i < BATCH; i++) {
        if (i + LOCKS_AHEAD < BATCH) store_prefetch_lock(session, keys[i + LOCKS_AHEAD].hash);
        store_lock(session, store_shard_set(keys[i].hash));
        if (i % 2)
            library_set(session, keys[i], EXPIRY_NEVER);
        else if (!store_read(session, 0, keys[i]))
            errx(1, "a key is missing");
        store_unlock(session);
    }
}

static void *work(void *context) {
    Thread *thread = context;
    Session *session = store_open_session(thread->store);
    double started_us = library_clock_us(CLOCK_MONOTONIC), elapsed_us = 0, operations = 0;
    while (elapsed_us < TRIAL_US) {
        store_enter(session);
        run_batch(session);
        store_leave(session);
        operations += BATCH;
        elapsed_us = library_clock_us(CLOCK_MONOTONIC) - started_us;
    }
    store_close_session(session);
    thread->operations_per_us = operations / elapsed_us;
    return NULL;
}

/* A thread for each store; `second` may be NULL. */
static double operations_per_us(Store *first, Store *second) {
    Thread threads[] = {{.store = first}, {.store = second}};
    Thread *end = threads + (second ? 2 : 1);
    for (Thread *thread = threads; thread < end; thread++)
        if (pthread_create(&thread->id, NULL, work, thread) != 0) errx(1, "cannot start a thread");
    for (Thread *thread = threads; thread < end; thread++) pthread_join(thread->id, NULL);
    return threads[0].operations_per_us + threads[1].operations_per_us;
}

static Store *filled_store(void) {
    Store *store = store_create(1, 0);
    Session *session = store_open_session(store);
    store_enter_alone(session);
    for (size_t number = 0; number < key_count; number++) {
        char text[LIBRARY_KEY_BYTES];
        library_set(session, library_key(text, number), EXPIRY_NEVER);
    }
    store_leave(session);
    store_close_session(session);
    return store;
}

/* While a second session is open, even an idle one, a thread takes its shard locks. */
static double with_locks(Store *store) {
    Session *idle = store_open_session(store);
    double rate = operations_per_us(store, NULL);
    store_close_session(idle);
    return rate;
}

static void print_pair(const char *name, double one[TRIALS], double two[TRIALS]) {
    double alone = median(one, TRIALS), together = median(two, TRIALS);
    printf("%s: one thread %.1f and two %.1f million operations a second, %.2fx\n", name, alone,
           together, together / alone);
}

void scaling_report(size_t keys) {
    key_count = keys;
    Store *store = filled_store(), *other = filled_store();
    double one[TRIALS], two[TRIALS], unlocked[TRIALS], apart[TRIALS];
    for (int trial = 0; trial < TRIALS; trial++) {
        one[trial] = with_locks(store);
        two[trial] = operations_per_us(store, store);
        unlocked[trial] = operations_per_us(store, NULL);
        apart[trial] = operations_per_us(store, other);
    }
    print_pair("one store, with shard locks", one, two);
    print_pair("control: a store each, no locks", unlocked, apart);
    store_destroy(store);
    store_destroy(other);
}
