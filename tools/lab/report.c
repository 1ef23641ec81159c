#include "tools/lab/report.h"

#include <err.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { ROWS_MAX = 24, COLUMNS_MAX = 10, ROW_BYTES_MAX = 256, PATH_BYTES_MAX = 4096 };

struct Report {
    const char *name, *docs;
    time_t started;
    FILE *out; /* into `text` */
    char *text;
    size_t text_len;
    char rows[ROWS_MAX][ROW_BYTES_MAX];
    int row_count;
};

static FILE *open_in_docs(const Report *report, const char *name, const char *mode) {
    char path[PATH_BYTES_MAX];
    (void)snprintf(path, sizeof path, "%s/%s", report->docs, name);
    FILE *file = fopen(path, mode);
    if (!file) err(EXIT_FAILURE, "cannot open %s", path);
    return file;
}

static void close_written(FILE *file, const char *name) {
    if (ferror(file) || fclose(file) != 0) err(EXIT_FAILURE, "cannot write %s", name);
}

Report *report_open(const char *name, const char *docs) {
    Report *report = malloc(sizeof *report);
    if (!report) err(EXIT_FAILURE, "cannot start a report");
    *report = (Report){name, docs, time(NULL)};
    report->out = open_memstream(&report->text, &report->text_len);
    if (!report->out) err(EXIT_FAILURE, "cannot start a report");
    return report;
}

static void update_page(const Report *report) {
    char *page = NULL, opening[64];
    size_t size = 0;
    FILE *file = open_in_docs(report, "backends.md", "r");
    if (getdelim(&page, &size, '\0', file) < 0) errx(EXIT_FAILURE, "cannot read backends.md");
    (void)fclose(file);

    (void)snprintf(opening, sizeof opening, "<!-- make lab: %s -->", report->name);
    const char *start = strstr(page, opening), *end = start ? strstr(start, "<!-- end -->") : NULL;
    if (!end) errx(EXIT_FAILURE, "backends.md has no part marked %s", opening);
    file = open_in_docs(report, "backends.md.new", "w");
    (void)fprintf(file, "%.*s%s\n\n%s%s", (int)(start - page), page, opening, report->text, end);
    close_written(file, "backends.md.new");
    free(page);

    char from[PATH_BYTES_MAX], to[PATH_BYTES_MAX];
    (void)snprintf(from, sizeof from, "%s/backends.md.new", report->docs);
    (void)snprintf(to, sizeof to, "%s/backends.md", report->docs);
    if (rename(from, to) != 0) err(EXIT_FAILURE, "cannot replace %s", to);
}

void report_close(Report *report) {
    close_written(report->out, "the report");
    printf("\n## %s\n\n%s", report->name, report->text);
    (void)fflush(stdout);
    if (report->docs) update_page(report);
    free(report->text);
    free(report);
}

void report_progress(const Report *report, const char *format, ...) {
    (void)fprintf(stderr, "[%s, %2.0f s] ", report->name, difftime(time(NULL), report->started));
    va_list arguments;
    va_start(arguments, format);
    (void)vfprintf(stderr, format, arguments);
    va_end(arguments);
    (void)fputc('\n', stderr);
}

void report_paragraph(Report *report, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vfprintf(report->out, format, arguments);
    va_end(arguments);
    (void)fputs("\n\n", report->out);
}

void report_row(Report *report, const char *format, ...) {
    if (report->row_count == ROWS_MAX) errx(EXIT_FAILURE, "a table has too many rows");
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(report->rows[report->row_count++], ROW_BYTES_MAX, format, arguments);
    va_end(arguments);
}

void report_end_table(Report *report) {
    const char *cells[ROWS_MAX][COLUMNS_MAX] = {0};
    int widths[COLUMNS_MAX] = {0};
    for (int row = 0; row < report->row_count; row++) {
        char *rest = report->rows[row];
        for (int column = 0; rest && column < COLUMNS_MAX; column++) {
            int width = (int)strlen(cells[row][column] = strsep(&rest, "|"));
            if (width > widths[column]) widths[column] = width;
        }
    }
    for (int row = 0; row < report->row_count; row++) {
        for (int column = 0; column < COLUMNS_MAX && cells[row][column]; column++)
            (void)fprintf(report->out, "| %-*s ", widths[column], cells[row][column]);
        (void)fputs("|\n", report->out);
        if (row > 0) continue;
        for (int column = 0; column < COLUMNS_MAX && cells[0][column]; column++)
            for (int i = 0; i < widths[column] + 3; i++) (void)fputc(i ? '-' : '|', report->out);
        (void)fputs("|\n", report->out);
    }
    (void)fputc('\n', report->out);
    report->row_count = 0;
}

void report_plot(Report *report, const char *name, const Plot *plot) {
    if (!report->docs) return;
    char path[PATH_BYTES_MAX / 2];
    (void)snprintf(path, sizeof path, "plots/%s.svg", name);
    FILE *file = open_in_docs(report, path, "w");
    plot_write(plot, file);
    close_written(file, path);
    report_paragraph(report, "![%s](%s)", plot->title, path);
}
