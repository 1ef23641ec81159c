#include "conf/groups/process.h"

#include "conf/settings.h"

ProcessSettings process_settings;

static const char *const levels[] = {"debug", "verbose", "notice", "warning", NULL};

static const Setting rows[] = {
    {"loglevel", &setting_choice, &process_settings.log_level, "notice",
     "Least important kind of message that is logged.", .choices = levels},
    {"logfile", &setting_text, &process_settings.log_file, "",
     "File to log to; empty for standard output.", .flags = SETTING_FIXED},
};

SETTING_GROUP("Process", rows)
