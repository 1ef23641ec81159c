/* The common kinds of setting value. */
#include "conf/settings.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool parse_bool(const Setting *setting, const char *text, SettingError *error) {
    bool yes = strcasecmp(text, "yes") == 0;
    if (!yes && strcasecmp(text, "no") != 0)
        return setting_refuse(error, "argument must be 'yes' or 'no'");
    *(bool *)setting->value = yes;
    return true;
}

static char *format_bool(const Setting *setting) {
    return strdup(*(bool *)setting->value ? "yes" : "no");
}

/* Returns what follows the number, or NULL if there is none. */
static const char *read_number(const char *text, int base, int64_t *number) {
    if (!isdigit((unsigned char)text[text[0] == '-'])) return NULL;
    char *end;
    errno = 0;
    *number = strtoll(text, &end, base);
    return errno ? NULL : end;
}

static bool store_number(const Setting *setting, int64_t number, SettingError *error) {
    if (number < setting->min || number > setting->max)
        return setting_refuse(error,
                              "argument must be between %" PRId64 " and %" PRId64 " inclusive",
                              setting->min, setting->max);
    *(int64_t *)setting->value = number;
    return true;
}

static bool parse_integer(const Setting *setting, const char *text, SettingError *error) {
    int64_t number;
    const char *rest = read_number(text, 10, &number);
    if (!rest || *rest) return setting_refuse(error, "argument couldn't be parsed into an integer");
    return store_number(setting, number, error);
}

static char *format_integer(const Setting *setting) {
    return setting_printf("%" PRId64, *(int64_t *)setting->value);
}

bool setting_parse_bytes(const char *text, int64_t *bytes) {
    static const struct {
        const char *name;
        int64_t bytes;
    } units[] = {{"", 1},        {"b", 1},        {"k", 1000},       {"kb", 1 << 10},
                 {"m", 1000000}, {"mb", 1 << 20}, {"g", 1000000000}, {"gb", 1 << 30}};
    int64_t number;
    const char *unit = read_number(text, 10, &number);
    for (size_t i = 0; unit && number >= 0 && i < sizeof units / sizeof units[0]; i++)
        if (strcasecmp(unit, units[i].name) == 0)
            return !__builtin_mul_overflow(number, units[i].bytes, bytes);
    return false;
}

static bool parse_bytes(const Setting *setting, const char *text, SettingError *error) {
    int64_t bytes;
    if (!setting_parse_bytes(text, &bytes))
        return setting_refuse(error, "argument must be a memory value");
    return store_number(setting, bytes, error);
}

static bool parse_octal(const Setting *setting, const char *text, SettingError *error) {
    int64_t number;
    const char *rest = read_number(text, 8, &number);
    if (!rest || *rest)
        return setting_refuse(error, "argument couldn't be parsed as an octal number");
    return store_number(setting, number, error);
}

static char *format_octal(const Setting *setting) {
    return setting_printf("%" PRIo64, *(uint64_t *)setting->value);
}

static bool parse_choice(const Setting *setting, const char *text, SettingError *error) {
    setting_refuse(error, "argument(s) must be one of the following:");
    for (int i = 0; setting->choices[i]; i++) {
        if (strcasecmp(text, setting->choices[i]) == 0) {
            *(int *)setting->value = i;
            return true;
        }
        size_t len = strlen(error->text);
        (void)snprintf(error->text + len, sizeof error->text - len, "%s %s", i ? "," : "",
                       setting->choices[i]);
    }
    return false;
}

static char *format_choice(const Setting *setting) {
    return strdup(setting->choices[*(int *)setting->value]);
}

static bool parse_text(const Setting *setting, const char *text, SettingError *error) {
    char *copy = strdup(text), **value = setting->value;
    if (!copy) return setting_refuse(error, "out of memory");
    free(*value);
    *value = copy;
    return true;
}

static char *format_text(const Setting *setting) {
    return strdup(*(char **)setting->value);
}

const SettingType setting_bool = {parse_bool, format_bool};
const SettingType setting_integer = {parse_integer, format_integer};
const SettingType setting_bytes = {parse_bytes, format_integer};
const SettingType setting_octal = {parse_octal, format_octal};
const SettingType setting_choice = {parse_choice, format_choice};
const SettingType setting_text = {parse_text, format_text};
