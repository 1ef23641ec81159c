/* The settings table. It drives the file parser, the flags, CONFIG, --help and the reference.
 *
 * A group of settings is a plain struct plus its rows, in conf/groups/. Values change only at
 * start-up and in CONFIG SET, which runs alone, so any thread inside the gate may read them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct Setting Setting;

typedef struct SettingError {
    char text[256];
} SettingError;

typedef struct SettingType {
    /* Stores the value, or explains why not and changes nothing. */
    bool (*parse)(const Setting *setting, const char *text, SettingError *error);
    /* Text that `parse` accepts, from malloc; NULL when memory runs out. */
    char *(*format)(const Setting *setting);
} SettingType;

extern const SettingType setting_bool;    /* bool, as yes or no */
extern const SettingType setting_integer; /* int64_t within min and max */
extern const SettingType setting_bytes;   /* likewise, with units such as 1gb */
extern const SettingType setting_octal;   /* likewise, in base 8 */
extern const SettingType setting_choice;  /* int, an index into `choices` */
extern const SettingType setting_text;    /* char *, never NULL */

enum {
    SETTING_FIXED = 1 << 0,     /* cannot change while the server runs */
    SETTING_PROTECTED = 1 << 1, /* changes only if enable-protected-configs allows */
    SETTING_SECRET = 1 << 2,    /* kept out of logs, MONITOR and SLOWLOG */
    SETTING_WORDS = 1 << 3,     /* takes several words, which reach `parse` joined by spaces */
};

struct Setting {
    const char *name;
    const SettingType *type;
    void *value;
    const char *initial; /* the default, as text */
    const char *summary;
    unsigned flags;
    const char *alias;
    int64_t min, max;
    const char *const *choices; /* ends with NULL */
};

typedef struct SettingGroup {
    const char *title;
    const Setting *rows;
    size_t count;
    struct SettingGroup *next;
} SettingGroup;

/* Adds an array of rows to the table, at their defaults, before main runs. */
#define SETTING_GROUP(title, rows)                                                         \
    __attribute__((constructor)) static void add_##rows(void) {                            \
        static SettingGroup group = {title, rows, sizeof(rows) / sizeof((rows)[0]), NULL}; \
        settings_add_group(&group);                                                        \
    }

void settings_add_group(SettingGroup *group);
/* Sorted by title. */
const SettingGroup *settings_groups(void);
/* By name or alias, in any letter case; NULL if unknown. */
const Setting *settings_find(const char *name);

/* For parsers: fills in the error and answers false. */
bool setting_refuse(SettingError *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* A byte count with an optional unit: k, m and g count in thousands, kb, mb and gb in 1,024s. */
bool setting_parse_bytes(const char *text, int64_t *bytes);
/* As asprintf, but returns the text or NULL. */
char *setting_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
