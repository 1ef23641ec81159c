#include "server/introspect/reference.h"

#include "server/command.h"

#include <ctype.h>

static void print_name(FILE *out, const Command *command) {
    (void)fputc('`', out);
    for (const char *at = command->name; *at; at++)
        (void)fputc(*at == '|' ? ' ' : toupper((unsigned char)*at), out);
    (void)fputc('`', out);
}

/* A command that exists only to be refused says so first in its summary. */
static bool is_listed(const Command *command) {
    bool refused = !strncmp(command->summary, "Is refused", strlen("Is refused"));
    return command->handler && !refused && !strstr(command->name, "|help");
}

/* The first group in alphabetical order after this one; NULL at the end. */
static const char *group_after(const char *group) {
    const char *next = NULL;
    for (unsigned id = 0; id < commands_count(); id++) {
        const char *candidate = command_by_id(id)->group;
        if (is_listed(command_by_id(id)) && strcmp(candidate, group) > 0 &&
            (!next || strcmp(candidate, next) < 0))
            next = candidate;
    }
    return next;
}

static void print_group(FILE *out, const char *group) {
    (void)fprintf(out, "| %s |", group);
    for (unsigned id = 0; id < commands_count(); id++) {
        const Command *command = command_by_id(id);
        if (!is_listed(command) || strcmp(command->group, group) != 0) continue;
        (void)fputc(' ', out);
        print_name(out, command);
    }
    (void)fputs(" |\n", out);
}

static bool share_difference(const Command *a, const Command *b) {
    return b->differs && !strcmp(a->differs, b->differs);
}

/* Commands that differ in the same way share the item of the first of them. */
static void print_difference(FILE *out, const Command *command) {
    for (unsigned id = 0; id < command->id; id++)
        if (share_difference(command, command_by_id(id))) return;
    for (unsigned id = command->id; id < commands_count(); id++) {
        if (!share_difference(command, command_by_id(id))) continue;
        (void)fputs(id == command->id ? "- " : ", ", out);
        print_name(out, command_by_id(id));
    }
    (void)fprintf(out, ": %s\n", command->differs);
}

void reference_print_commands(FILE *out) {
    commands_index();
    (void)fputs("\n## Supported\n\n| group | commands |\n| --- | --- |\n", out);
    for (const char *group = group_after(""); group; group = group_after(group))
        print_group(out, group);
    (void)fputs("\n## Differences from Redis\n\n", out);
    for (unsigned id = 0; id < commands_count(); id++)
        if (command_by_id(id)->differs) print_difference(out, command_by_id(id));
}
