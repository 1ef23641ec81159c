#include "server/acl/renames.h"

#include "conf/settings.h"
#include "server/command.h"
#include "server/server.h"

#include <stdlib.h>
#include <sys/queue.h>

/* Kept for good, since the command table borrows the new name. */
typedef struct Rename {
    char *old_name, *new_name;
    STAILQ_ENTRY(Rename) link;
} Rename;

static STAILQ_HEAD(, Rename) renames = STAILQ_HEAD_INITIALIZER(renames);

static bool add_rename(const Setting *setting, int count, const char *const *words,
                       SettingError *error) {
    (void)setting;
    if (count != 2) return setting_refuse(error, "takes a command and its new name, or \"\"");
    Rename *rename = malloc(sizeof *rename);
    if (!rename) return setting_refuse(error, "out of memory");
    *rename = (Rename){strdup(words[0]), strdup(words[1])};
    STAILQ_INSERT_TAIL(&renames, rename, link);
    return (rename->old_name && rename->new_name) || setting_refuse(error, "out of memory");
}

/* A new name serves as a password, so messages leave it out. */
bool renames_apply(void) {
    const Rename *rename;
    STAILQ_FOREACH(rename, &renames, link) {
        const Command *command = command_named(slice_of(rename->old_name));
        if (!command)
            return server_refuse_start("No such command in rename-command: %s", rename->old_name);
        if (!commands_rename(command, rename->new_name))
            return server_refuse_start("rename-command %s: Target command name already exists",
                                       rename->old_name);
    }
    return true;
}

static const SettingType rename_line = {.add_line = add_rename};

static const Setting rows[] = {
    {"rename-command", &rename_line,
     .summary = "Gives a command another name, or with \"\" takes it away from clients.",
     .flags = SETTING_FIXED | SETTING_SECRET},
};

SETTING_GROUP("Security: command names", rows)
