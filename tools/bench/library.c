#include "tools/bench/library.h"

#include "store/store.h"

#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    KEY_BYTES = 16,
    BATCH = 16,
    LOCKS_AHEAD = 3,
    OPERATIONS = 8 * 1000 * 1000,
    TRIALS = 5,
    SLOW_US = 1000
};

static Store *store;
static size_t key_count;

static double clock_us(clockid_t clock) {
    struct timespec now;
    if (clock_gettime(clock, &now) != 0) err(1, "clock_gettime");
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static Key key_of(char text[static KEY_BYTES], size_t number) {
    for (int i = KEY_BYTES; i-- > 0; number /= 10) text[i] = (char)('0' + number % 10);
    return store_key((Slice){text, KEY_BYTES});
}

static void set(Session *session, Key key, int64_t expiry_ms) {
    Entry entry;
    entry_open(&entry, session, 0, key);
    if (!entry_set(&entry, TYPE_STRING, SLICE("0123456789abcdef0123456789abcdef"), expiry_ms))
        errx(1, "out of memory");
}

/* Batches as a worker runs them: half reads, half overwrites. */
static void *work(void *unused) {
    Session *session = store_open_session(store);
    for (size_t done = 0; done < OPERATIONS; done += BATCH) {
        char texts[BATCH][KEY_BYTES];
        Key keys[BATCH];
        store_enter(session);
        for (int i = 0; i < BATCH; i++) {
            keys[i] = key_of(texts[i], random_below(key_count));
            table_prefetch_slots(store_table(session, 0, keys[i].hash), keys[i].hash);
        }
        for (int i = 0; i < BATCH; i++) {
            table_prefetch_item(store_table(session, 0, keys[i].hash), keys[i].hash);
            if (i < LOCKS_AHEAD) store_prefetch_lock(session, keys[i].hash);
        }
        for (int i = 0; i < BATCH; i++) {
            if (i + LOCKS_AHEAD < BATCH) store_prefetch_lock(session, keys[i + LOCKS_AHEAD].hash);
            store_lock(session, store_shard_set(keys[i].hash));
            if (i % 2)
                set(session, keys[i], EXPIRY_NEVER);
            else if (!store_read(session, 0, keys[i]))
                errx(1, "a key is missing");
            store_unlock(session);
        }
        store_leave(session);
    }
    store_close_session(session);
    return unused;
}

static double operations_per_us(int thread_count) {
    pthread_t threads[2];
    double started = clock_us(CLOCK_MONOTONIC);
    for (int i = 0; i < thread_count; i++)
        if (pthread_create(&threads[i], NULL, work, NULL) != 0) errx(1, "cannot start a thread");
    for (int i = 0; i < thread_count; i++) pthread_join(threads[i], NULL);
    return (double)OPERATIONS * thread_count / (clock_us(CLOCK_MONOTONIC) - started);
}

/* The caller's session is open, so a single thread takes its locks too. */
static void report_scaling(void) {
    double best[2] = {0, 0};
    for (int trial = 0; trial < 2 * TRIALS; trial++) {
        double rate = operations_per_us(trial % 2 + 1);
        if (rate > best[trial % 2]) best[trial % 2] = rate;
    }
    printf("one thread %.1f and two %.1f million operations a second: %.2fx\n", best[0], best[1],
           best[1] / best[0]);
}

typedef struct Steps {
    double since_us, longest_us;
    size_t count, slow;
} Steps;

static void end_step(Steps *steps) {
    double now_us = clock_us(CLOCK_THREAD_CPUTIME_ID), took_us = now_us - steps->since_us;
    if (steps->count++ && took_us > steps->longest_us) steps->longest_us = took_us;
    steps->slow += steps->count > 1 && took_us > SLOW_US;
    steps->since_us = now_us;
}

static void report_steps(const char *work_done, const Steps *steps) {
    printf("%s: longest step %.0f us of CPU; %zu of %zu over %d us\n", work_done, steps->longest_us,
           steps->slow, steps->count, SLOW_US);
}

static void report_growth(Session *session) {
    enum { INSERTS_PER_STEP = 4 };
    Steps steps = {0};
    for (size_t number = 0; number < key_count; number++) {
        char text[KEY_BYTES];
        set(session, key_of(text, number), EXPIRY_NEVER);
        if (number % INSERTS_PER_STEP == 0) end_step(&steps);
    }
    report_steps("growing", &steps);
}

/* A step here is a whole call of store_maintain, which unlocks after each segment. */
static void report_upkeep(Session *session) {
    for (size_t number = 0; number < key_count; number++) {
        char text[KEY_BYTES];
        if (number % 10) set(session, key_of(text, number), session->now_ms + 1);
    }
    Steps steps = {0};
    end_step(&steps);
    for (int tick = 0; tick < 100; tick++) {
        session->now_ms += 100;
        for (bool more = true; more; end_step(&steps)) more = store_maintain(session, 0, 1, true);
    }
    report_steps("expiring nine tenths, then compacting", &steps);
}

void library_report(size_t keys) {
    key_count = keys;
    store = store_create(1, 0);
    Session *session = store_open_session(store);
    store_enter_alone(session);
    report_growth(session);
    store_leave(session);
    report_scaling();
    store_enter_alone(session);
    report_upkeep(session);
    store_leave(session);
    store_close_session(session);
    store_destroy(store);
}
