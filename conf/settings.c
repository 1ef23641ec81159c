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
        if (row->type->parse(row, row->initial, &error)) continue;
        (void)fprintf(stderr, "duokv: bad default for %s: %s\n", row->name, error.text);
        abort();
    }
}

const SettingGroup *settings_groups(void) {
    return groups;
}

const Setting *settings_find(const char *name) {
    for (const SettingGroup *group = groups; group; group = group->next)
        for (const Setting *row = group->rows; row < group->rows + group->count; row++)
            if (!strcasecmp(row->name, name) || (row->alias && !strcasecmp(row->alias, name)))
                return row;
    return NULL;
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
