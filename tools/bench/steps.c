/* A virtual machine stalls now and then, and charges the time to whichever thread it stopped. So
 * the same steps run in several processes under one hash secret, and each counts with its median.
 * A control that only reads memory shows how often the machine does that. */
#include "tools/bench/steps.h"

#include "store/compaction.h"
#include "store/maintain.h"
#include "tools/bench/library.h"
#include "tools/bench/median.h"

#include <err.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { RUNS = 3, SLOW_US = 1000, INSERTS_PER_STEP = 16, UPKEEP_ROUNDS = 20 };
enum { WARMING_READS = 100 * 1000 }; /* a pass in address order leaves the TLB cold */
enum { GROWING, UPKEEP, CONTROL, PHASES };

static const char *const phase_names[] = {"growing", "expiring nine tenths and compacting",
                                          "control: reading memory at random"};

/* One phase of one run, in memory that the parent shares. */
typedef struct Steps {
    size_t count, capacity;
    double since_us;
    float took_us[];
} Steps;

static Steps *new_steps(size_t capacity) {
    Steps *steps = mmap(NULL, sizeof(Steps) + capacity * sizeof(float), PROT_READ | PROT_WRITE,
                        MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (steps == MAP_FAILED) err(1, "mmap");
    steps->capacity = capacity;
    return steps;
}

static void begin_step(Steps *steps) {
    steps->since_us = library_clock_us(CLOCK_THREAD_CPUTIME_ID);
}

/* Also begins the next. */
static void end_step(Steps *steps) {
    double since_us = steps->since_us;
    begin_step(steps);
    if (steps->count == steps->capacity) errx(1, "more steps than expected");
    steps->took_us[steps->count++] = (float)(steps->since_us - since_us);
}

static void grow(Session *session, size_t keys, Steps *steps) {
    begin_step(steps);
    for (size_t number = 0; number < keys; number++) {
        char text[LIBRARY_KEY_BYTES];
        library_set(session, library_key(text, number), EXPIRY_NEVER);
        if ((number + 1) % INSERTS_PER_STEP == 0) end_step(steps);
    }
}

static void expire_and_compact(Session *session, size_t keys, Steps *steps) {
    for (size_t number = 0; number < keys; number++) {
        char text[LIBRARY_KEY_BYTES];
        if (number % 10) library_set(session, library_key(text, number), session->now_ms);
    }
    for (int reads = 0; reads < WARMING_READS; reads++) {
        char text[LIBRARY_KEY_BYTES];
        if (!store_read(session, 0, library_key(text, random_below(keys))))
            errx(1, "a key is missing");
    }
    session->now_ms++;
    Upkeep upkeep = {.session = session, .expires = true};
    for (int round = 0; round < UPKEEP_ROUNDS; round++) {
        compaction_survey(session);
        begin_step(steps);
        for (unsigned shard = 0; shard < STORE_SHARDS; shard++)
            while (maintain_step(&upkeep, shard)) end_step(steps);
    }
}

static void read_at_random(size_t keys, Steps *steps) {
    enum { READS_PER_STEP = 256, HUGE_PAGE_BYTES = 2 * 1024 * 1024 };
    size_t bytes = (keys * CACHE_LINE / HUGE_PAGE_BYTES + 1) * HUGE_PAGE_BYTES;
    char *memory = aligned_alloc(HUGE_PAGE_BYTES, bytes);
    if (!memory) err(1, "aligned_alloc");
    (void)madvise(memory, bytes, MADV_HUGEPAGE); /* a hint, as for the store's memory */
    memset(memory, 1, bytes);
    for (size_t reads = 0; reads < WARMING_READS + 2 * keys; reads++) {
        (void)*(volatile char *)&memory[random_below(bytes)];
        if (reads == WARMING_READS) begin_step(steps);
        if (reads > WARMING_READS && reads % READS_PER_STEP == 0) end_step(steps);
    }
    free(memory);
}

static void run_in_child(size_t keys, Steps *phases[PHASES]) {
    pid_t child = fork();
    if (child < 0) err(1, "fork");
    if (child == 0) {
        hashing_fix(1, UINT64_MAX);
        Session *session = store_open_session(store_create(1, 0));
        store_enter_alone(session);
        grow(session, keys, phases[GROWING]);
        expire_and_compact(session, keys, phases[UPKEEP]);
        read_at_random(keys, phases[CONTROL]);
        _exit(0);
    }
    int status;
    if (waitpid(child, &status, 0) != child || status != 0) errx(1, "a run failed");
}

static void report_phase(Steps *runs[RUNS][PHASES], int phase) {
    size_t count = runs[0][phase]->count, slow = 0;
    for (int run = 1; run < RUNS; run++)
        if (runs[run][phase]->count != count) errx(1, "the runs took different steps");
    double longest_us = 0, total_us = 0;
    for (size_t step = 0; step < count; step++) {
        double took_us[RUNS];
        for (int run = 0; run < RUNS; run++) {
            took_us[run] = runs[run][phase]->took_us[step];
            total_us += took_us[run];
            slow += took_us[run] > SLOW_US;
        }
        double usual_us = median(took_us, RUNS);
        if (usual_us > longest_us) longest_us = usual_us;
    }
    printf(
        "%s: the longest of %zu steps takes %.0f us; single readings over %d us: %.1f a second\n",
        phase_names[phase], count, longest_us, SLOW_US, slow ? (double)slow / total_us * 1e6 : 0);
}

void steps_report(size_t keys) {
    Steps *runs[RUNS][PHASES];
    size_t capacity = keys / INSERTS_PER_STEP + (size_t)UPKEEP_ROUNDS * STORE_SHARDS;
    for (int run = 0; run < RUNS; run++) {
        for (int phase = 0; phase < PHASES; phase++) runs[run][phase] = new_steps(capacity);
        run_in_child(keys, runs[run]);
    }
    for (int phase = 0; phase < PHASES; phase++) report_phase(runs, phase);
}
