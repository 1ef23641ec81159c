#include "tools/bench/report.h"

#include <err.h>
#include <stdio.h>
#include <unistd.h>

void report_progress(size_t done, size_t total, const char *workload, const char *target) {
    static const char full[] = "##############################";
    int width = (int)strlen(full), filled = (int)((size_t)width * done / total);
    if (isatty(STDERR_FILENO))
        (void)fprintf(stderr, "\r[%-*.*s] %s  %s\033[K%s", width, filled, full, workload, target,
                      done == total ? "\n" : "");
    else if (done < total)
        (void)fprintf(stderr, "[%zu/%zu] %s  %s\n", done + 1, total, workload, target);
}

void report_table(const Results *results) {
    printf("Server CPU in ns per command, and in brackets thousands of commands a second.\n\n| "
           "work |");
    for (size_t t = 0; t < results->target_count; t++) printf(" %s |", results->targets[t].name);
    printf("\n| --- |");
    for (size_t t = 0; t < results->target_count; t++) printf(" ---: |");
    for (size_t w = 0; w < workload_count; w++) {
        if (!results->chosen[w]) continue;
        printf("\n| %s |", workloads[w].name);
        for (size_t t = 0; t < results->target_count; t++) {
            Measurement cell = results->cells[w][t];
            if (cell.cpu_ns == 0)
                printf(" |");
            else if (workloads[w].operation == OP_MEMORY)
                printf(" %.1f |", cell.cpu_ns);
            else
                printf(" %.0f (%.0f) |", cell.cpu_ns, cell.per_second / 1000);
        }
    }
    printf("\n");
}

enum { CHART_WIDTH = 680, BARS_LEFT = 290, BAR_LENGTH = 320, BAR_PITCH = 16, GROUP_GAP = 12 };

/* Each group has its own scale. Returns where the next one starts. */
static int draw_group(Buffer *svg, const Results *results, size_t w, int y) {
    const Measurement *cells = results->cells[w];
    double longest = 1;
    for (size_t t = 0; t < results->target_count; t++)
        if (cells[t].cpu_ns > longest) longest = cells[t].cpu_ns;
    buffer_printf(svg, "<text x='12' y='%d' font-weight='bold'>%s</text>\n", y + 11,
                  workloads[w].name);
    for (size_t t = 0; t < results->target_count; t++) {
        if (cells[t].cpu_ns == 0) continue;
        const char *name = results->targets[t].name;
        int length = (int)(cells[t].cpu_ns / longest * BAR_LENGTH);
        buffer_printf(svg,
                      "<text x='%d' y='%d' text-anchor='end'>%s</text>"
                      "<rect x='%d' y='%d' width='%d' height='13' fill='%s'/>"
                      "<text x='%d' y='%d'>%.0f %s</text>\n",
                      BARS_LEFT - 6, y + 11, name, BARS_LEFT, y, length,
                      strncmp(name, "duokv", 5) ? "#a8b0b8" : "#1a7f5a", BARS_LEFT + length + 5,
                      y + 11, cells[t].cpu_ns,
                      workloads[w].operation == OP_MEMORY ? "bytes" : "ns");
        y += BAR_PITCH;
    }
    return y + GROUP_GAP;
}

void report_chart(const Results *results, const char *path) {
    Buffer groups = {0};
    int y = 36;
    for (size_t w = 0; w < workload_count; w++)
        if (results->chosen[w] && !strcmp(workloads[w].suite, "core"))
            y = draw_group(&groups, results, w, y);
    FILE *file = fopen(path, "we");
    if (!file || groups.failed ||
        fprintf(file,
                "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
                "font-family='sans-serif' font-size='12'>\n"
                "<rect width='100%%' height='100%%' fill='white'/>\n"
                "<text x='12' y='20' font-size='14'>Server CPU per command and memory per key; "
                "shorter is better</text>\n%.*s</svg>\n",
                CHART_WIDTH, y, (int)groups.len, buffer_slice(&groups).data) < 0 ||
        fclose(file) != 0)
        err(1, "%s", path);
    buffer_free(&groups);
}
