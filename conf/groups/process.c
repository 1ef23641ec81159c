#include "conf/groups/process.h"

#include "conf/settings.h"

#include <string.h>
#include <strings.h>

ProcessSettings process_settings;

static const char *const levels[] = {"debug", "verbose", "notice", "warning", NULL};
static const char *const allowances[] = {"no", "yes", "local", NULL};
static const char *const supervisors[] = {"no", "systemd", "auto", NULL};
static const char *const facilities[] = {"user",   "local0", "local1", "local2", "local3",
                                         "local4", "local5", "local6", "local7", NULL};

const char *const process_shutdown_options[] = {"save", "nosave", "now", "force", NULL};

static bool word_is(const char *word, size_t len, const char *name) {
    return strlen(name) == len && !strncasecmp(word, name, len);
}

static bool parse_shutdown(const Setting *setting, const char *text, SettingError *error) {
    enum { SAVE_AND_NOSAVE = 3 };
    unsigned bits = 0;
    do {
        size_t len = strcspn(text, " ");
        const char *const *option = process_shutdown_options;
        while (*option && !word_is(text, len, *option)) option++;
        if (*option)
            bits |= 1U << (option - process_shutdown_options);
        else if (!word_is(text, len, "default"))
            return setting_refuse(
                error,
                "argument(s) must be one of the following: default, save, nosave, now, force");
        text += len + strspn(text + len, " ");
    } while (*text);
    if ((bits & SAVE_AND_NOSAVE) == SAVE_AND_NOSAVE)
        return setting_refuse(error,
                              "shutdown options SAVE and NOSAVE can't be used simultaneously");
    *(unsigned *)setting->value = bits;
    return true;
}

static char *format_shutdown(const Setting *setting) {
    char text[sizeof " save nosave now force"] = "", *end = text;
    for (int i = 0; process_shutdown_options[i]; i++)
        if (*(unsigned *)setting->value >> i & 1)
            end = stpcpy(stpcpy(end, " "), process_shutdown_options[i]);
    return strdup(*text ? text + 1 : "default");
}

static const SettingType shutdown_options = {parse_shutdown, format_shutdown};

static const Setting rows[] = {
    {"loglevel", &setting_choice, &process_settings.log_level, "notice",
     "Least important kind of message that is logged.", .choices = levels},
    {"logfile", &setting_text, &process_settings.log_file, "",
     "File to log to; empty for standard output.", .flags = SETTING_FIXED},
    {"syslog-enabled", &setting_bool, &process_settings.to_syslog, "no",
     "Send the log to syslog as well.", .flags = SETTING_FIXED},
    {"syslog-ident", &setting_text, &process_settings.syslog_ident, "duokv",
     "The program's name in syslog.", .flags = SETTING_FIXED},
    {"syslog-facility", &setting_choice, &process_settings.syslog_facility, "local0",
     "The facility in syslog.", .flags = SETTING_FIXED, .choices = facilities},
    {"crash-log-enabled", &setting_bool, &process_settings.logs_crashes, "yes",
     "Log the version and a stack trace on a crash."},
    {"daemonize", &setting_bool, &process_settings.daemonize, "no",
     "Go to the background once the server listens. Ignored under systemd's supervision.",
     .flags = SETTING_FIXED},
    {"pidfile", &setting_text, &process_settings.pid_file, "",
     "File that holds the process id while the server runs.", .flags = SETTING_FIXED},
    {"supervised", &setting_choice, &process_settings.supervision, "no",
     "Tell systemd when the server is ready and when it stops.", .flags = SETTING_FIXED,
     .choices = supervisors},
    {"shutdown-on-sigint", &shutdown_options, &process_settings.on_sigint, "default",
     "Options of SHUTDOWN that SIGINT implies: save, nosave, now, force.", .flags = SETTING_WORDS},
    {"shutdown-on-sigterm", &shutdown_options, &process_settings.on_sigterm, "default",
     "Options of SHUTDOWN that SIGTERM implies.", .flags = SETTING_WORDS},
    {"enable-debug-command", &setting_choice, &process_settings.debug_command, "no",
     "Who may run DEBUG: nobody, everybody, or clients on this machine.", .flags = SETTING_FIXED,
     .choices = allowances},
    {"enable-protected-configs", &setting_choice, &process_settings.protected_settings, "no",
     "Who may change the settings that name files, such as dir, with CONFIG SET.",
     .flags = SETTING_FIXED, .choices = allowances},
};

SETTING_GROUP("Process", rows)
