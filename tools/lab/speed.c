/* Every backend as the server uses it: in the sharded tables, a batch at a time, prefetched in two
 * stages. Times include making and hashing the key; an insert also includes the lookup before it,
 * the item's allocation and its share of the table's growth. */
#include "store/store.h"
#include "tools/lab/experiments.h"
#include "tools/lab/trial.h"

#include <err.h>
#include <math.h>
#include <stdlib.h>

enum { KEYS = 4000000, LOOKUPS = 2000000, BATCH = TABLE_PREFETCH_GROUP, ROUNDS = 3 };

typedef enum Operation { INSERT, HIT, MISS, OPERATIONS } Operation;

typedef struct Figures {
    double ns[OPERATIONS];
    double bytes_per_key, load;
} Figures;

static void run_batch(Table *shards, Operation operation, size_t first) {
    char digits[BATCH][KEY_DIGITS];
    Key keys[BATCH];
    Table *tables[BATCH];
    Lookup lookups[BATCH];
    for (size_t i = 0; i < BATCH; i++) {
        size_t number = operation == INSERT ? first + i
                        : operation == HIT  ? random_below(KEYS)
                                            : KEYS + random_below(KEYS);
        keys[i] = store_key(key_numbered(number, digits[i]));
        tables[i] = &shards[store_shard(keys[i].hash)];
        lookups[i] = (Lookup){tables[i], keys[i].hash};
    }
    table_prefetch(lookups, BATCH);
    for (size_t i = 0; i < BATCH; i++) {
        bool found = table_find(tables[i], keys[i].hash, keys[i].name) != NULL;
        if (found != (operation == HIT)) errx(EXIT_FAILURE, "a lookup gave the wrong answer");
        if (operation == INSERT)
            table_insert(tables[i], keys[i].hash, item_new(keys[i].name, SLICE(""), EXPIRY_NEVER));
    }
}

/* Keeps the best time of each operation. */
static void measure(BackendId backend, Figures *figures) {
    Table shards[STORE_SHARDS];
    for (int i = 0; i < STORE_SHARDS; i++) shards[i] = (Table){.backend = backend};
    for (Operation operation = INSERT; operation < OPERATIONS; operation++) {
        size_t count = operation == INSERT ? KEYS : LOOKUPS;
        double started = cpu_seconds();
        for (size_t done = 0; done < count; done += BATCH) run_batch(shards, operation, done);
        double ns = (cpu_seconds() - started) * 1e9 / (double)count;
        figures->ns[operation] = figures->ns[operation] ? fmin(figures->ns[operation], ns) : ns;
    }
    size_t bytes = 0, slots = 0;
    for (int i = 0; i < STORE_SHARDS; i++) {
        bytes += shards[i].bytes;
        slots += shards[i].slots;
        table_destroy(&shards[i]);
    }
    figures->bytes_per_key = (double)bytes / KEYS;
    figures->load = (double)KEYS / (double)slots;
}

static void report_machine(Report *report) {
    char line[256], model[128] = "an unnamed CPU";
    FILE *file = fopen("/proc/cpuinfo", "r");
    while (file && fgets(line, sizeof line, file))
        if (sscanf(line, "model name : %127[^\n]", model) == 1) break;
    if (file) (void)fclose(file);
    report_paragraph(report, "%d million keys, batches of %d, best of %d runs, on one core of %s.",
                     KEYS / 1000000, BATCH, ROUNDS, model);
}

void experiment_speed(Report *report) {
    hashing_fix(1, UINT64_MAX);
    Figures figures[BACKENDS_MAX] = {0};
    /* Round by round, so that a busy spell of the machine does not fall on one backend. */
    for (int round = 1; round <= ROUNDS; round++)
        for (BackendId id = 0; id < backend_count; id++) {
            report_progress(report, "round %d of %d: %s", round, ROUNDS, backends[id]->name);
            measure(id, &figures[id]);
        }
    report_row(report, "backend|hit, ns|miss, ns|insert, ns|index bytes per key|slots in use");
    for (BackendId id = 0; id < backend_count; id++) {
        const char *variant = backends[id]->variant;
        const Figures *own = &figures[id];
        report_row(report, "`%s`%s%s|%.0f|%.0f|%.0f|%.1f|%.0f%%", backends[id]->name,
                   variant ? ", " : "", variant ? variant : "", own->ns[HIT], own->ns[MISS],
                   own->ns[INSERT], own->bytes_per_key, 100 * own->load);
    }
    report_end_table(report);
    report_machine(report);
}
