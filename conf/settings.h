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
    const char *setting; /* optional: the name of the setting at fault, when several changed */
} SettingError;

/* Takes one config file line's worth of words, without the directive's name, and quotes them. */
typedef void SettingLineWriter(void *context, int count, const char *const *words);

/* A directive that exists only in the file, such as `user`, has `add_line` but neither `parse` nor
 * `format`, and its row has no `initial`. A server module may declare such a row itself. */
typedef struct SettingType {
    /* Stores the value, or explains why not and changes nothing. */
    bool (*parse)(const Setting *setting, const char *text, SettingError *error);
    /* Text that `parse` accepts, from malloc; NULL when memory runs out. */
    char *(*format)(const Setting *setting);
    /* Optional. Takes a line of the file, or a flag, in place of `parse`. The words are unquoted
     * and borrowed; there is at least one. */
    bool (*add_line)(const Setting *setting, int count, const char *const *words,
                     SettingError *error);
    /* Optional. Gives CONFIG REWRITE every line that replaces those in the file. Without it the
     * line comes from `format`; without either, the file's lines stay as they are. */
    void (*write_lines)(const Setting *setting, SettingLineWriter *write, void *context);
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
    /* With SETTING_WORDS: the first line replaces the default, later ones are appended to the
     * value, and "" empties it. */
    SETTING_ACCUMULATES = 1 << 4,
    SETTING_INERT = 1 << 5,       /* Redis's; remembered, but it has no effect here */
    SETTING_UNSUPPORTED = 1 << 6, /* Redis's; only values that promise nothing are accepted */
    SETTING_HIDDEN = 1 << 7,      /* no glob matches it */
    SETTING_IGNORED = 1 << 8,     /* with SETTING_INERT: CONFIG SET refuses to change it */
    /* With SETTING_FIXED, for one that Redis lacks: CONFIG SET takes the present value, since tools
     * that write back what CONFIG GET gave do not know to skip it. */
    SETTING_RESTATABLE = 1 << 9,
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

/* Whether the row only stands in for a directive of Redis's. */
static inline bool setting_is_stand_in(const Setting *setting) {
    return setting->flags & (SETTING_INERT | SETTING_UNSUPPORTED);
}

/* Where a setting was given at start-up, a bit each. */
enum { GIVEN_IN_FILE = 1 << 0, GIVEN_IN_INCLUDE = 1 << 1, GIVEN_AS_FLAG = 1 << 2 };

typedef struct SettingHistory {
    char *default_text; /* as `format` spells it; NULL without one */
    unsigned given;
    bool rewritten; /* by the CONFIG REWRITE that is running */
} SettingHistory;

typedef struct SettingGroup {
    const char *title;
    const Setting *rows;
    size_t count;
    SettingHistory *histories; /* one per row */
    uint64_t assignments;      /* counted by setting_assign */
    struct SettingGroup *next;
} SettingGroup;

/* Adds an array of rows to the table, at their defaults, before main runs. */
#define SETTING_GROUP(title, rows)                                                              \
    __attribute__((constructor)) static void add_##rows(void) {                                 \
        static SettingHistory histories[sizeof(rows) / sizeof((rows)[0])];                      \
        static SettingGroup group = {title, rows, sizeof(rows) / sizeof((rows)[0]), histories}; \
        settings_add_group(&group);                                                             \
    }

void settings_add_group(SettingGroup *group);
/* Sorted by title. */
const SettingGroup *settings_groups(void);
SettingGroup *setting_group(const Setting *setting);
SettingHistory *setting_history(const Setting *setting);
/* By name or alias, in any letter case; NULL if unknown. */
const Setting *settings_find(const char *name);
/* Every row, by the titles of the groups: NULL gives the first, and the last gives NULL. */
const Setting *settings_next(const Setting *after);

#define FOR_EACH_SETTING(setting)                                   \
    for (const Setting *(setting) = settings_next(NULL); (setting); \
         (setting) = settings_next(setting))

/* Changes a setting of the running server. */
bool setting_assign(const Setting *setting, const char *text, SettingError *error);

/* For parsers: fills in the error and answers false. */
bool setting_refuse(SettingError *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* A byte count with an optional unit: k, m and g count in thousands, kb, mb and gb in 1,024s. */
bool setting_parse_bytes(const char *text, int64_t *bytes);
/* As asprintf, but returns the text or NULL. */
char *setting_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
