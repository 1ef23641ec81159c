/* A chart of a few series over one pair of axes, as SVG. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

enum { PLOT_SERIES_MAX = 6, PLOT_POINTS_MAX = 128 };

typedef struct Axis {
    const char *label;
    double min, max;
    double step; /* between ticks; 0 makes the axis logarithmic, with a tick per power of ten */
} Axis;

typedef enum Stroke { STROKE_LINE, STROKE_DASHES, STROKE_DOTS } Stroke;

typedef struct Series {
    const char *label; /* NULL ends a plot's series */
    int colour;        /* 0 to 2 */
    Stroke stroke;
    int count;
    double x[PLOT_POINTS_MAX], y[PLOT_POINTS_MAX];
} Series;

typedef struct Plot {
    const char *title;
    Axis x, y;
    Series series[PLOT_SERIES_MAX];
} Plot;

/* A point outside the axes is left out. */
void plot_add(Plot *plot, int series, double x, double y);
/* Errors show in ferror. */
void plot_write(const Plot *plot, FILE *out);
