#include "tools/lab/plot.h"

#include <math.h>

/* In pixels. The legend is right of the frame. */
enum { WIDTH = 760, HEIGHT = 360, LEFT = 72, RIGHT = 550, TOP = 44, BOTTOM = 304, LEGEND = 568 };

static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73"};

void plot_add(Plot *plot, int series, double x, double y) {
    Series *to = &plot->series[series];
    bool inside = x >= plot->x.min && x <= plot->x.max && y >= plot->y.min && y <= plot->y.max;
    if (!inside || to->count == PLOT_POINTS_MAX) return;
    to->x[to->count] = x;
    to->y[to->count++] = y;
}

static double share_of(Axis axis, double value) {
    return axis.step ? (value - axis.min) / (axis.max - axis.min)
                     : log(value / axis.min) / log(axis.max / axis.min);
}

static double x_pixel(const Plot *plot, double x) {
    return LEFT + share_of(plot->x, x) * (RIGHT - LEFT);
}

static double y_pixel(const Plot *plot, double y) {
    return BOTTOM - share_of(plot->y, y) * (BOTTOM - TOP);
}

/* False past the last tick. */
static bool tick_at(Axis axis, int index, double *value) {
    *value = axis.step ? axis.min + index * axis.step : axis.min * pow(10, index);
    return share_of(axis, *value) < 1.001;
}

static void write_axes(const Plot *plot, FILE *out) {
    double value;
    for (int i = 0; tick_at(plot->x, i, &value); i++)
        (void)fprintf(out,
                      "<path d='M%.1f %dV%d' stroke='#ddd'/>"
                      "<text x='%.1f' y='%d' text-anchor='middle'>%g</text>\n",
                      x_pixel(plot, value), TOP, BOTTOM, x_pixel(plot, value), BOTTOM + 18, value);
    for (int i = 0; tick_at(plot->y, i, &value); i++)
        (void)fprintf(out,
                      "<path d='M%d %.1fH%d' stroke='#ddd'/>"
                      "<text x='%d' y='%.1f' text-anchor='end'>%g</text>\n",
                      LEFT, y_pixel(plot, value), RIGHT, LEFT - 8, y_pixel(plot, value) + 4, value);
    (void)fprintf(out, "<text x='%d' y='%d' text-anchor='middle'>%s</text>\n", (LEFT + RIGHT) / 2,
                  BOTTOM + 42, plot->x.label);
    (void)fprintf(out,
                  "<text transform='translate(18 %d) rotate(-90)' text-anchor='middle'>%s</text>\n",
                  (TOP + BOTTOM) / 2, plot->y.label);
}

/* The series' points are in pixels here. */
static void write_stroke(const Series *series, FILE *out) {
    const char *colour = colours[series->colour];
    if (series->stroke == STROKE_DOTS) {
        for (int i = 0; i < series->count; i++)
            (void)fprintf(out, "<circle cx='%.1f' cy='%.1f' r='3' fill='%s'/>\n", series->x[i],
                          series->y[i], colour);
        return;
    }
    (void)fprintf(out, "<polyline fill='none' stroke='%s' stroke-width='1.8'%s points='", colour,
                  series->stroke == STROKE_DASHES ? " stroke-dasharray='6 4'" : "");
    for (int i = 0; i < series->count; i++)
        (void)fprintf(out, "%.1f,%.1f ", series->x[i], series->y[i]);
    (void)fputs("'/>\n", out);
}

static void write_series(const Plot *plot, int index, FILE *out) {
    Series series = plot->series[index];
    for (int i = 0; i < series.count; i++) {
        series.x[i] = x_pixel(plot, series.x[i]);
        series.y[i] = y_pixel(plot, series.y[i]);
    }
    write_stroke(&series, out);
    int y = TOP + 8 + 22 * index;
    write_stroke(
        &(Series){
            NULL, series.colour, series.stroke, 3, {LEGEND, LEGEND + 12, LEGEND + 24}, {y, y, y}},
        out);
    (void)fprintf(out, "<text x='%d' y='%d'>%s</text>\n", LEGEND + 34, y + 4, series.label);
}

void plot_write(const Plot *plot, FILE *out) {
    (void)fprintf(out,
                  "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
                  "font-family='sans-serif' font-size='12' fill='#222'>\n"
                  "<rect width='100%%' height='100%%' fill='white'/>\n"
                  "<text x='%d' y='26' font-size='15'>%s</text>\n",
                  WIDTH, HEIGHT, LEFT, plot->title);
    write_axes(plot, out);
    for (int i = 0; i < PLOT_SERIES_MAX && plot->series[i].label; i++) write_series(plot, i, out);
    (void)fputs("</svg>\n", out);
}
