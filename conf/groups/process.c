#include "conf/groups/process.h"

#include "conf/settings.h"

ProcessSettings process_settings;

static const char *const levels[] = {"debug", "verbose", "notice", "warning", NULL};
static const char *const allowances[] = {"no", "yes", "local", NULL};

static const Setting rows[] = {
    {"loglevel", &setting_choice, &process_settings.log_level, "notice",
     "Least important kind of message that is logged.", .choices = levels},
    {"logfile", &setting_text, &process_settings.log_file, "",
     "File to log to; empty for standard output.", .flags = SETTING_FIXED},
    {"enable-debug-command", &setting_choice, &process_settings.debug_command, "no",
     "Who may run DEBUG: nobody, everybody, or clients on this machine.", .flags = SETTING_FIXED,
     .choices = allowances},
    {"enable-protected-configs", &setting_choice, &process_settings.protected_settings, "no",
     "Who may change the settings that name files, such as dir, with CONFIG SET.",
     .flags = SETTING_FIXED, .choices = allowances},
};

SETTING_GROUP("Process", rows)
