#include "conf/reference.h"

#include "conf/words.h"

#include <string.h>

enum { COMMENT_COLUMNS = 78 };

static const char *kind_of(const Setting *setting) {
    if (setting->type == &setting_bool) return "yes|no";
    if (setting->type == &setting_integer) return "NUMBER";
    if (setting->type == &setting_bytes) return "BYTES";
    if (setting->type == &setting_octal) return "OCTAL";
    return setting->flags & SETTING_WORDS || setting->type->add_line ? "WORD ..." : "TEXT";
}

static void print_choices(FILE *out, const Setting *setting, const char *separator) {
    for (int i = 0; setting->choices[i]; i++)
        (void)fprintf(out, "%s%s", i ? separator : "", setting->choices[i]);
}

static void print_flag(FILE *out, const Setting *setting) {
    (void)fprintf(out, "  --%s ", setting->name);
    if (setting->choices)
        print_choices(out, setting, "|");
    else
        (void)fputs(kind_of(setting), out);
    if (setting->initial && *setting->initial)
        (void)fprintf(out, "  (default: %s)", setting->initial);
    (void)fprintf(out, "\n      %s\n", setting->summary);
}

void reference_print_flags(FILE *out) {
    const SettingGroup *group = NULL;
    FOR_EACH_SETTING (setting) {
        if (setting_is_stand_in(setting)) continue;
        if (group != setting_group(setting))
            (void)fprintf(out, "\n%s:\n", (group = setting_group(setting))->title);
        print_flag(out, setting);
    }
}

static void print_cell(FILE *out, const char *text) {
    for (; *text; text++)
        (void)fprintf(out, "%s%c", *text == '|' || *text == '*' || *text == '<' ? "\\" : "", *text);
}

static void print_table_row(FILE *out, const Setting *setting) {
    (void)fprintf(out, "| `%s` | ", setting->name);
    if (setting->initial && *setting->initial) (void)fprintf(out, "`%s` ", setting->initial);
    (void)fputs("| ", out);
    print_cell(out, setting->summary);
    if (setting->choices) {
        (void)fputs(" One of `", out);
        print_choices(out, setting, "`, `");
        (void)fputs("`.", out);
    }
    if (setting->alias) (void)fprintf(out, " Also `%s`.", setting->alias);
    if (setting->flags & SETTING_FIXED || !setting->type->parse) (void)fputs(" *Fixed.*", out);
    if (setting->flags & SETTING_PROTECTED) (void)fputs(" *Protected.*", out);
    (void)fputs(" |\n", out);
}

static void print_heading(FILE *out, const Setting *first) {
    (void)fprintf(out, "\n### %s\n\n", setting_group(first)->title);
    if (first->flags & SETTING_UNSUPPORTED)
        (void)fputs("| directive | accepted value | why |\n| --- | --- | --- |\n", out);
    else if (first->flags & SETTING_INERT)
        (void)fputs("| directives | why |\n| --- | --- |\n", out);
    else
        (void)fputs("| setting | default | meaning |\n| --- | --- | --- |\n", out);
}

static bool have_same_reason(const Setting *a, const Setting *b) {
    return a && b && setting_group(a) == setting_group(b) && !strcmp(a->summary, b->summary);
}

/* Neighbours with the same reason share a row. */
static void print_inert(FILE *out, const Setting *before, const Setting *setting) {
    (void)fprintf(out, "%s`%s` ", have_same_reason(before, setting) ? "" : "| ", setting->name);
    if (!have_same_reason(setting, settings_next(setting)))
        (void)fprintf(out, "| %s |\n", setting->summary);
}

static void print_groups(FILE *out, bool stand_ins) {
    const Setting *before = NULL;
    FOR_EACH_SETTING (setting) {
        if (stand_ins != setting_is_stand_in(setting)) continue;
        if (!before || setting_group(before) != setting_group(setting)) print_heading(out, setting);
        if (setting->flags & SETTING_INERT)
            print_inert(out, before, setting);
        else if (!stand_ins)
            print_table_row(out, setting);
        else if (setting->initial)
            (void)fprintf(out, "| `%s` | `%s` | %s |\n", setting->name,
                          *setting->initial ? setting->initial : "\"\"", setting->summary);
        else
            (void)fprintf(out, "| `%s` | none | %s |\n", setting->name, setting->summary);
        before = setting;
    }
}

void reference_print_markdown(FILE *out) {
    print_groups(out, false);
    print_groups(out, true);
}

static void print_comment(FILE *out, const char *text) {
    while (*text) {
        size_t len = strlen(text);
        const char *gap = len > COMMENT_COLUMNS ? memrchr(text, ' ', COMMENT_COLUMNS + 1) : NULL;
        if (gap) len = (size_t)(gap - text);
        (void)fprintf(out, "# %.*s\n", (int)len, text);
        text += len + (gap != NULL);
    }
}

static void print_config_entry(FILE *out, const Setting *setting) {
    (void)fputc('\n', out);
    print_comment(out, setting->summary);
    if (setting->choices) {
        (void)fputs("# One of: ", out);
        print_choices(out, setting, ", ");
        (void)fputs(".\n", out);
    }
    if (!setting->initial) {
        (void)fprintf(out, "# Written as: %s %s\n", setting->name, kind_of(setting));
        return;
    }
    (void)fprintf(out, "#%s ", setting->name);
    if ((setting->flags & SETTING_WORDS) && words_are_plain(setting->initial))
        (void)fputs(setting->initial, out);
    else
        words_write(out, setting->initial);
    (void)fputc('\n', out);
}

void reference_print_config(FILE *out) {
    const SettingGroup *group = NULL;
    FOR_EACH_SETTING (setting) {
        if (setting_is_stand_in(setting)) continue;
        if (group != setting_group(setting))
            (void)fprintf(out, "\n\n######## %s\n", (group = setting_group(setting))->title);
        print_config_entry(out, setting);
    }
}
