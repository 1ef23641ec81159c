/* An experiment's output: Markdown tables for the terminal and the manual, and plots. Any failure
 * to read or write ends the program with a message. */
#pragma once

#include "tools/lab/plot.h"

#include <stdbool.h>

typedef struct Report Report;

#define FORMATTED __attribute__((format(printf, 2, 3)))

/* With `docs`, the report replaces the part of that folder's backends.md that is marked `name`. */
Report *report_open(const char *name, const char *docs);
void report_close(Report *report);

/* Says on standard error what is running. */
FORMATTED void report_progress(const Report *report, const char *format, ...);
FORMATTED void report_paragraph(Report *report, const char *format, ...);
/* Cells are separated by '|'. A table's first row is its heading. */
FORMATTED void report_row(Report *report, const char *format, ...);
void report_end_table(Report *report);
void report_plot(Report *report, const char *name, const Plot *plot);

static inline const char *verdict(bool holds) {
    return holds ? "yes" : "**no**";
}

static inline bool is_within(double value, double target, double tolerance) {
    return value >= target - tolerance && value <= target + tolerance;
}
