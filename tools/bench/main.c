/* duokv-bench: measures servers side by side, taking turns, by CPU time and resident memory. */
#include "tools/bench/median.h"
#include "tools/bench/report.h"
#include "tools/bench/scaling.h"
#include "tools/bench/steps.h"

#include <err.h>
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static const char usage[] =
    "Usage: duokv-bench [OPTION]... NAME=COMMAND...\n"
    "Starts each server by its COMMAND, in which {port} stands for a loopback port, and compares\n"
    "them with each other and with the floor. Commands run in an empty folder: use full paths.\n\n"
    "  --only TEXT       workloads whose name contains TEXT, or a suite: core (the default), mix,\n"
    "                    standard, replica or all; may be repeated\n"
    "  --keys N          keys of most workloads (10000000)\n"
    "  --keys-of NAME=N  the same for one server, to compare two sizes in one run\n"
    "  --runs N          runs that each median is taken from (3)\n"
    "  --seconds S       length of a run (2)\n"
    "  --chart FILE      also write an SVG chart\n"
    "  --library         measure the store library instead of servers: two threads, longest step\n";

enum { RUNS_MAX = 99, SETTLE_US = 1500000, POLL_US = 50000, POLLS_MAX = 4000 };

static struct {
    size_t keys, runs;
    double seconds;
    const char *chart;
    bool library;
    char *keys_of; /* NAME=N */
} options = {10000000, 3, 2, NULL};

static Results results;
static size_t usual_keys[TARGETS_MAX];
static Workload held[TARGETS_MAX]; /* the keys and values that each running server has */
static double bytes_per_key[TARGETS_MAX][RUNS_MAX];
static size_t steps_done, steps_total;

static double positive(const char *text, double most) {
    char *end;
    double number = strtod(text, &end);
    if (*end || !(number > 0 && number <= most)) errx(2, "bad number: %s", text);
    return number;
}

static void choose(const char *text) {
    size_t matches = 0;
    for (size_t w = 0; w < workload_count; w++) {
        if (strcmp(text, "all") != 0 && strcmp(text, workloads[w].suite) != 0 &&
            !strstr(workloads[w].name, text))
            continue;
        results.chosen[w] = true;
        matches++;
    }
    if (!matches) errx(2, "no workload matches %s", text);
}

static size_t key_count(const char *text) {
    return (size_t)ceil(positive(text, 1e11));
}

static void share_out_keys(void) {
    for (size_t t = 0; t < results.target_count; t++) usual_keys[t] = options.keys;
    if (!options.keys_of) return;
    char *equals = strchr(options.keys_of, '=');
    if (!equals) errx(2, "not NAME=N: %s", options.keys_of);
    *equals = '\0';
    size_t t = 0;
    while (t < results.target_count && strcmp(results.targets[t].name, options.keys_of) != 0) t++;
    if (t == results.target_count) errx(2, "no server is named %s", options.keys_of);
    usual_keys[t] = key_count(equals + 1);
}

static void read_options(int argc, char **argv) {
    static const struct option known[] = {{"only", required_argument, NULL, 'o'},
                                          {"keys", required_argument, NULL, 'k'},
                                          {"runs", required_argument, NULL, 'r'},
                                          {"seconds", required_argument, NULL, 's'},
                                          {"chart", required_argument, NULL, 'c'},
                                          {"library", no_argument, NULL, 'l'},
                                          {"keys-of", required_argument, NULL, 'K'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    bool has_chosen = false;
    for (int option; (option = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        switch (option) {
        case 'o': choose(optarg), has_chosen = true; break;
        case 'k': options.keys = key_count(optarg); break;
        case 'K':
            if (options.keys_of) errx(2, "--keys-of can be given only once");
            options.keys_of = optarg;
            break;
        case 'r': options.runs = (size_t)ceil(positive(optarg, RUNS_MAX)); break;
        case 's': options.seconds = positive(optarg, 3600); break;
        case 'c': options.chart = optarg; break;
        case 'l': options.library = true; break;
        default: (void)fputs(usage, option == 'h' ? stdout : stderr), exit(option == 'h' ? 0 : 2);
        }
    }
    if (!has_chosen) choose("core");
    if (optind == argc && !options.library) errx(2, "name at least one server; see --help");
    results.targets[results.target_count++].name = "floor";
    for (; optind < argc; optind++) {
        char *equals = strchr(argv[optind], '=');
        if (!equals || !strstr(equals, "{port}"))
            errx(2, "not NAME=COMMAND with {port}: %s", argv[optind]);
        if (results.target_count == TARGETS_MAX) errx(2, "too many servers");
        *equals = '\0';
        results.targets[results.target_count++] = (Target){argv[optind], equals + 1};
    }
    share_out_keys();
}

/* Restarts the server and gives it the workload's keys. */
static Measurement fill(Target *target, const Workload *workload, double *resident_per_key) {
    target_stop(target);
    target_start(target);
    if (!target->command || !workload->value_bytes) return (Measurement){0};
    Workload filling = *workload;
    filling.operation = OP_FILL;
    filling.connections = 0;
    filling.pipeline = workload->value_bytes > USUAL_VALUE_BYTES ? 1 : 16;
    int64_t before = target_resident_bytes(target);
    Measurement result = load_run(target, &filling, 0);
    if (result.cpu_ns == 0) errx(1, "%s gave a wrong reply to SET", target->name);
    if (!resident_per_key) return result;
    usleep(SETTLE_US); /* so that a server that is still resizing is not counted at its peak */
    *resident_per_key = (double)(target_resident_bytes(target) - before) / (double)workload->keys;
    return result;
}

static bool await_info(const Target *target, const char *expected) {
    for (int polls = 0; polls < POLLS_MAX; polls++) {
        usleep(POLL_US);
        if (target_command(target, "INFO", expected)) return true;
    }
    return false;
}

static Measurement run_with_aof(const Target *target, const Workload *workload) {
    /* No rewrite during the run: a forked one's CPU would go uncounted. */
    if (!target_command(target, "CONFIG SET auto-aof-rewrite-percentage 0 appendonly yes", NULL) ||
        !await_info(target, "in_progress:0\r\naof_rewrite_scheduled:0"))
        return (Measurement){0};
    Measurement result = load_run(target, workload, options.seconds);
    return target_command(target, "CONFIG SET appendonly no", NULL) ? result : (Measurement){0};
}

/* The replica is a second process of the same kind, and stays for the workload's runs. */
static Measurement run_with_replica(size_t t, const Workload *workload, size_t run) {
    static Target replicas[TARGETS_MAX];
    Target *target = &results.targets[t], *replica = &replicas[t];
    if (!target_command(target, "CONFIG SET repl-diskless-sync-delay 0 repl-backlog-ttl 1", NULL))
        return (Measurement){0};
    if (run == 0) {
        *replica = (Target){target->name, target->command, .beside_load = true};
        target_start(replica);
    }
    char follow[64];
    (void)snprintf(follow, sizeof follow, "REPLICAOF 127.0.0.1 %d", target->port);
    Measurement result = {0};
    if (target_command(replica, follow, NULL) && await_info(replica, "master_link_status:up"))
        result = load_run(target, workload, options.seconds);
    if (run + 1 < options.runs) return result;
    target_stop(replica);
    return await_info(target, "repl_backlog_active:0") ? result : (Measurement){0};
}

static Measurement run_once(size_t t, const Workload *workload, size_t run) {
    Target *target = &results.targets[t];
    Operation operation = workload->operation;
    if (operation == OP_FILL || (operation == OP_MEMORY && bytes_per_key[t][run] == 0)) {
        Measurement filled = fill(target, workload, &bytes_per_key[t][run]);
        if (operation == OP_FILL) return filled;
    } else if (run == 0 &&
               (held[t].keys != workload->keys || held[t].value_bytes != workload->value_bytes)) {
        fill(target, workload, NULL);
    }
    bool floor_answers = operation == OP_GET && workload->value_bytes == USUAL_VALUE_BYTES;
    if (!target->command && !floor_answers) return (Measurement){0};
    switch (operation) {
    case OP_MEMORY: return (Measurement){bytes_per_key[t][run]};
    case OP_SET_AOF: return run_with_aof(target, workload);
    case OP_SET_REPLICATED: return run_with_replica(t, workload, run);
    case OP_REDIS_BENCHMARK: return load_run_redis_benchmark(target, workload);
    default: return load_run(target, workload, options.seconds);
    }
}

static void measure(size_t w) {
    double cpu_ns[TARGETS_MAX][RUNS_MAX], per_second[TARGETS_MAX][RUNS_MAX];
    for (size_t run = 0; run < options.runs; run++) {
        for (size_t t = 0; t < results.target_count; t++) {
            Workload workload = workloads[w];
            if (!workload.keys) workload.keys = usual_keys[t];
            report_progress(steps_done++, steps_total, workload.name, results.targets[t].name);
            Measurement result = run_once(t, &workload, run);
            cpu_ns[t][run] = result.cpu_ns;
            per_second[t][run] = result.per_second;
            /* A server that forked to feed its replica faults on every page that it writes next. */
            held[t] = workload.operation == OP_SET_REPLICATED ? (Workload){0} : workload;
        }
    }
    for (size_t t = 0; t < results.target_count; t++)
        results.cells[w][t] =
            (Measurement){median(cpu_ns[t], options.runs), median(per_second[t], options.runs)};
}

int main(int argc, char **argv) {
    read_options(argc, argv);
    if (options.library) {
        steps_report(options.keys);
        scaling_report(options.keys);
        return EXIT_SUCCESS;
    }
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0) err(1, "getrlimit");
    files.rlim_cur = files.rlim_max;
    if (setrlimit(RLIMIT_NOFILE, &files) != 0) err(1, "setrlimit");
    target_divide_cores();

    for (size_t w = 0; w < workload_count; w++)
        steps_total += results.chosen[w] * options.runs * results.target_count;
    for (size_t w = 0; w < workload_count; w++)
        if (results.chosen[w]) measure(w);
    report_progress(steps_total, steps_total, "done", "");
    for (size_t t = 0; t < results.target_count; t++) target_stop(&results.targets[t]);
    report_table(&results);
    if (options.chart) report_chart(&results, options.chart);
    return EXIT_SUCCESS;
}
