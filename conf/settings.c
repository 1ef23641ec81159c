#include "conf/settings.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static SettingGroup *groups;

void settings_add_group(SettingGroup *group) {
    SettingGroup **link = &groups;
    while (*link && strcmp((*link)->title, group->title) < 0) link = &(*link)->next;
    group->next = *link;
    *link = group;
    for (const Setting *row = group->rows; row < group->rows + group->count; row++) {
        SettingError error;
        if (row->initial && !row->type->parse(row, row->initial, &error)) {
            (void)fprintf(stderr, "duokv: bad default for %s: %s\n", row->name, error.text);
            abort();
        }
        if (row->type->format) setting_history(row)->default_text = row->type->format(row);
    }
}

const SettingGroup *settings_groups(void) {
    return groups;
}

static bool answers_to(const Setting *setting, const char *name) {
    return !strcasecmp(setting->name, name) ||
           (setting->alias && !strcasecmp(setting->alias, name));
}

const Setting *settings_find(const char *name) {
    FOR_EACH_SETTING (setting)
        if (answers_to(setting, name)) return setting;
    return NULL;
}

SettingGroup *setting_group(const Setting *setting) {
    SettingGroup *group = groups;
    while ((uintptr_t)setting - (uintptr_t)group->rows >= group->count * sizeof *setting)
        group = group->next;
    return group;
}

SettingHistory *setting_history(const Setting *setting) {
    const SettingGroup *group = setting_group(setting);
    return &group->histories[setting - group->rows];
}

const Setting *settings_next(const Setting *after) {
    if (!after) return groups ? groups->rows : NULL;
    const SettingGroup *group = setting_group(after);
    if (after + 1 < group->rows + group->count) return after + 1;
    return group->next ? group->next->rows : NULL;
}

bool setting_assign(const Setting *setting, const char *text, SettingError *error) {
    setting_group(setting)->assignments++;
    return setting->type->parse(setting, text, error);
}

bool setting_refuse(SettingError *error, const char *format, ...) {
    va_list args;
    va_start(args, format);
    (void)vsnprintf(error->text, sizeof error->text, format, args);
    va_end(args);
    return false;
}

char *setting_printf(const char *format, ...) {
    va_list args;
    va_start(args, format);
    char *text;
    int len = vasprintf(&text, format, args);
    va_end(args);
    return len < 0 ? NULL : text;
}
