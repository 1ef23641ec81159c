#include "conf/directive.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { NAME_BYTES_MAX = 64 };

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

/* Levenshtein's distance, one row at a time. `typed` is shorter than NAME_BYTES_MAX. */
static size_t edit_distance(const char *typed, const char *name) {
    size_t len = strlen(typed), row[NAME_BYTES_MAX];
    for (size_t i = 0; i <= len; i++) row[i] = i;
    for (; *name; name++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= len; i++) {
            size_t replaced = diagonal + (tolower((unsigned char)typed[i - 1]) != *name);
            diagonal = row[i];
            row[i] = least(replaced, least(row[i], row[i - 1]) + 1);
        }
    }
    return row[len];
}

static const char *nearest_name(const char *typed) {
    const char *nearest = "include";
    FOR_EACH_SETTING (setting) {
        const char *names[] = {setting->name, setting->alias};
        for (size_t i = 0; i < 2 && names[i]; i++)
            if (edit_distance(typed, names[i]) < edit_distance(typed, nearest)) nearest = names[i];
    }
    return nearest;
}

static bool refuse_unknown(const char *name, SettingError *error) {
    char typed[NAME_BYTES_MAX] = "";
    size_t len = least(strcspn(name, "="), sizeof typed - 1); /* a password may follow the = */
    for (size_t i = 0; i < len; i++)
        typed[i] = (char)(isprint((unsigned char)name[i]) ? name[i] : '?');
    if (name[len] == '=' && settings_find(typed))
        return setting_refuse(error, "%s: put a space before the value, not '='", typed);
    return setting_refuse(error, "unknown directive '%s'; did you mean '%s'?", typed,
                          nearest_name(typed));
}

/* `prefix`, unless it is empty, and the words, with spaces between them. From malloc. */
static char *join(const char *prefix, int count, const char *const *words) {
    size_t size = strlen(prefix) + 1;
    for (int i = 0; i < count; i++) size += strlen(words[i]) + 1;
    char *text = malloc(size);
    if (!text) return NULL;
    char *end = stpcpy(text, prefix);
    for (int i = 0; i < count; i++) end = stpcpy(stpcpy(end, i || *prefix ? " " : ""), words[i]);
    return text;
}

static bool parse_joined(const Setting *setting, int count, const char *const *words,
                         SettingError *error) {
    bool appends = (setting->flags & SETTING_ACCUMULATES) && setting_history(setting)->given &&
                   (count > 1 || *words[0]);
    char *earlier = appends ? setting->type->format(setting) : strdup("");
    char *text = earlier ? join(earlier, count, words) : NULL;
    bool parsed =
        text ? setting->type->parse(setting, text, error) : setting_refuse(error, "out of memory");
    free(earlier);
    free(text);
    return parsed;
}

static bool take_words(const Setting *setting, int count, const char *const *words,
                       SettingError *error) {
    if (count == 0) return setting_refuse(error, "needs a value; write \"\" for an empty one");
    if (setting->type->add_line) return setting->type->add_line(setting, count, words, error);
    for (int i = 1; i < count; i++)
        if (words[i][0] == '#') return setting_refuse(error, "a comment needs a line of its own");
    if (count > 1 && !(setting->flags & SETTING_WORDS))
        return setting_refuse(error, "takes one value; put it in quotes if it has spaces");
    return parse_joined(setting, count, words, error);
}

bool directive_apply(Words words, unsigned given, SettingError *error) {
    const Setting *setting = settings_find(words.items[0]);
    if (!setting) return refuse_unknown(words.items[0], error);
    SettingError reason;
    if (!take_words(setting, words.count - 1, words.items + 1, &reason))
        return setting_refuse(error, "%s: %s", words.items[0], reason.text);
    setting_history(setting)->given |= given;
    return true;
}
