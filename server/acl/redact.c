/* Knows where each CMD_SECRET command carries its secrets. */
#include "server/acl/acl.h"
#include "server/args.h"

static void hide(int argc, Slice *argv, int first, int count) {
    for (int i = first; i < argc && i - first < count; i++) argv[i] = SLICE("(redacted)");
}

/* Hides the `count` arguments after each `option`. Backwards, so that a value spelt like the option
 * cannot hide the real one. */
static void hide_option(int argc, Slice *argv, int first, const char *option, int count) {
    for (int i = argc - 1; i >= first; i--)
        if (arg_is(argv[i], option)) hide(argc, argv, i + 1, count);
}

static bool names_secret_setting(Slice name) {
    FOR_EACH_SETTING (setting)
        if (arg_is(name, setting->name) || (setting->alias && arg_is(name, setting->alias)))
            return setting->flags & SETTING_SECRET;
    return false;
}

void acl_redact(const Command *command, int argc, Slice *argv) {
    enum { MIGRATE_FIRST_OPTION = 6 };
    if (!command || !(command->flags & CMD_SECRET)) return;
    if (!strcmp(command->name, "hello")) {
        hide_option(argc, argv, 1, "AUTH", 2);
    } else if (!strcmp(command->name, "migrate")) {
        hide_option(argc, argv, MIGRATE_FIRST_OPTION, "AUTH2", 2);
        hide_option(argc, argv, MIGRATE_FIRST_OPTION, "AUTH", 1);
    } else if (!strcmp(command->name, "config|set")) {
        for (int i = 2; i < argc; i += 2)
            if (names_secret_setting(argv[i])) hide(argc, argv, i + 1, 1);
    } else {
        hide(argc, argv, command->parent ? 2 : 1, argc);
    }
}
