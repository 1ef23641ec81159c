/* Progress on standard error, results on standard output. */
#pragma once

#include "tools/bench/load.h"

enum { TARGETS_MAX = 8 };

/* Medians. In the row of OP_MEMORY, cpu_ns holds bytes per key. */
typedef struct Results {
    Target targets[TARGETS_MAX];
    size_t target_count;
    bool chosen[WORKLOADS_MAX];
    Measurement cells[WORKLOADS_MAX][TARGETS_MAX];
} Results;

void report_progress(size_t done, size_t total, const char *workload, const char *target);
/* A Markdown table. */
void report_table(const Results *results);
/* A bar chart of the core suite. */
void report_chart(const Results *results, const char *path);
