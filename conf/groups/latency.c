#include "conf/groups/latency.h"

#include "conf/settings.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

LatencySettings latency_settings;

static bool parse_percentiles(const Setting *setting, const char *text, SettingError *error) {
    Percentiles parsed = {0};
    for (char *end; *(text += strspn(text, " ")); text = end) {
        double value = strtod(text, &end);
        if (end == text || (*end && *end != ' ') || parsed.count == PERCENTILES_MAX)
            return setting_refuse(error, "Invalid %s parameters", setting->name);
        if (!(value >= 0 && value <= 100))
            return setting_refuse(error, "%s parameters should sit between [0.0,100.0]",
                                  setting->name);
        parsed.values[parsed.count++] = value;
    }
    *(Percentiles *)setting->value = parsed;
    return true;
}

static char *format_percentiles(const Setting *setting) {
    enum { NUMBER_BYTES_MAX = 24 };
    const Percentiles *percentiles = setting->value;
    char text[PERCENTILES_MAX * NUMBER_BYTES_MAX] = "";
    for (unsigned i = 0; i < percentiles->count; i++)
        (void)snprintf(text + strlen(text), NUMBER_BYTES_MAX, "%s%.10g", i ? " " : "",
                       percentiles->values[i]);
    return strdup(text);
}

static const SettingType setting_percentiles = {parse_percentiles, format_percentiles};

static const Setting rows[] = {
    {"slowlog-log-slower-than", &setting_integer, &latency_settings.slowlog_from_us, "10000",
     "Microseconds from which a command enters the slow log; -1 for never. Below 1000 every "
     "command is timed on its own, which costs throughput.",
     .min = -1, .max = INT64_MAX},
    {"slowlog-max-len", &setting_integer, &latency_settings.slowlog_length, "128",
     "Entries that the slow log keeps.", .max = INT64_MAX},
    {"latency-monitor-threshold", &setting_integer, &latency_settings.events_from_ms, "0",
     "Milliseconds from which LATENCY records an event; 0 for never.", .max = INT64_MAX},
    {"latency-tracking", &setting_bool, &latency_settings.tracks_commands, "yes",
     "Whether to keep a histogram of each command's durations."},
    {"latency-tracking-info-percentiles", &setting_percentiles, &latency_settings.percentiles,
     "50 99 99.9", "The percentiles that INFO latencystats shows, at most 32.",
     .flags = SETTING_WORDS},
};

SETTING_GROUP("Latency", rows)
