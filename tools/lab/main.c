/* duokv-lab: runs the server's own backends with the parameters of their papers, and prints what
 * the papers claim beside what it measures. */
#include "tools/lab/experiments.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

typedef struct Experiment {
    const char *name;
    void (*run)(Report *report);
} Experiment;

static const Experiment experiments[] = {
    {"speed", experiment_speed},         {"cuckooduo", experiment_cuckooduo},
    {"leftright", experiment_leftright}, {"necklace", experiment_necklace},
    {"tiered", experiment_tiered},
};

enum { EXPERIMENTS = sizeof experiments / sizeof experiments[0], EXIT_USAGE = 2 };

static int usage(FILE *out, int status) {
    (void)fputs(
        "Usage: duokv-lab [--write DOCS] [EXPERIMENT ...]\n\n"
        "Prints the papers' claims beside measured values. --write also puts the tables\n"
        "into DOCS/backends.md and the plots into DOCS/plots.\n\nExperiments (default all):",
        out);
    for (int i = 0; i < EXPERIMENTS; i++) (void)fprintf(out, " %s", experiments[i].name);
    (void)fputc('\n', out);
    return status;
}

int main(int argc, char **argv) {
    const char *docs = NULL;
    unsigned chosen = 0;
    for (int arg = 1; arg < argc; arg++) {
        if (!strcmp(argv[arg], "--help")) return usage(stdout, EXIT_SUCCESS);
        if (!strcmp(argv[arg], "--write") && arg + 1 < argc) {
            docs = argv[++arg];
            continue;
        }
        int i = 0;
        while (i < EXPERIMENTS && strcmp(argv[arg], experiments[i].name) != 0) i++;
        if (i == EXPERIMENTS) {
            warnx("cannot use the argument '%s'", argv[arg]);
            return usage(stderr, EXIT_USAGE);
        }
        chosen |= 1U << i;
    }
    for (int i = 0; i < EXPERIMENTS; i++) {
        if (chosen && !(chosen >> i & 1)) continue;
        Report *report = report_open(experiments[i].name, docs);
        experiments[i].run(report);
        report_close(report);
    }
    return EXIT_SUCCESS;
}
