#include "conf/groups/persistence.h"

#include "conf/settings.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

PersistenceSettings persistence_settings;

static bool take_number(const char **at, int64_t min, int64_t *value) {
    char *end;
    errno = 0;
    *value = strtoll(*at, &end, 10);
    bool valid = !errno && end != *at && (!*end || *end == ' ') && *value >= min;
    *at = end + strspn(end, " ");
    return valid;
}

static bool parse_rules(const Setting *setting, const char *text, SettingError *error) {
    enum { RULE_TEXT_MIN = 3 };
    SaveRules rules = {calloc(strlen(text) / RULE_TEXT_MIN + 1, sizeof(SaveRule)), 0};
    if (!rules.items) return setting_refuse(error, "out of memory");
    for (const char *at = text; *at; rules.count++) {
        SaveRule *rule = &rules.items[rules.count];
        if (take_number(&at, 1, &rule->seconds) && take_number(&at, 0, &rule->changes)) continue;
        free(rules.items);
        return setting_refuse(error, "Invalid save parameters");
    }
    SaveRules *value = setting->value;
    free(value->items);
    *value = rules;
    return true;
}

static char *format_rules(const Setting *setting) {
    const SaveRules *rules = setting->value;
    enum { RULE_TEXT_MAX = 2 * sizeof "9223372036854775807" };
    char *text = calloc(rules->count * RULE_TEXT_MAX + 1, 1), *end = text;
    for (size_t i = 0; text && i < rules->count; i++)
        end += snprintf(end, RULE_TEXT_MAX + 1, "%s%" PRId64 " %" PRId64, i ? " " : "",
                        rules->items[i].seconds, rules->items[i].changes);
    return text;
}

static bool parse_directory(const Setting *setting, const char *text, SettingError *error) {
    if (!strcmp(text, setting->initial) || chdir(text) == 0) return true;
    return setting_refuse(error, "%s", strerror(errno));
}

static char *format_directory(const Setting *setting) {
    (void)setting;
    char *path = getcwd(NULL, 0);
    return path ? path : strdup("");
}

static bool parse_name(const Setting *setting, const char *text, SettingError *error) {
    if (!*text) return setting_refuse(error, "%s can't be empty", setting->name);
    if (strpbrk(text, "/\\"))
        return setting_refuse(error, "%s can't be a path, just a filename", setting->name);
    return setting_text.parse(setting, text, error);
}

static char *format_name(const Setting *setting) {
    return setting_text.format(setting);
}

static const SettingType rules_type = {parse_rules, format_rules};
static const SettingType directory_type = {parse_directory, format_directory};
static const SettingType name_type = {parse_name, format_name};

static const char *const fsync_policies[] = {"everysec", "always", "no", NULL};

static const Setting snapshot_rows[] = {
    {"dir", &directory_type, NULL, ".", "Working directory, where the data files are kept.",
     .flags = SETTING_PROTECTED},
    {"dbfilename", &name_type, &persistence_settings.rdb_name, "dump.rdb",
     "Name of the snapshot file.", .flags = SETTING_PROTECTED},
    {"save", &rules_type, &persistence_settings.save_rules, "3600 1 300 100 60 10000",
     "Pairs of seconds and changes: a snapshot is saved once both of a pair are reached, and at "
     "shutdown. Empty for none.",
     .flags = SETTING_WORDS | SETTING_ACCUMULATES},
    {"stop-writes-on-bgsave-error", &setting_bool, &persistence_settings.stops_writes_on_error,
     "yes", "Refuses writes while there are save rules and the last background save has failed."},
    {"rdbcompression", &setting_bool, &persistence_settings.compresses, "yes",
     "Compresses long strings in snapshots and DUMP payloads."},
    {"rdbchecksum", &setting_bool, &persistence_settings.checksums, "yes",
     "Ends a snapshot with a checksum, and verifies it on loading.", .flags = SETTING_FIXED},
};

static const Setting aof_rows[] = {
    {"appendonly", &setting_bool, &persistence_settings.append_only, "no",
     "Logs every write to the append-only file, and starts from that file."},
    {"appendfsync", &setting_choice, &persistence_settings.fsync_policy, "everysec",
     "When the log is forced to disk: before each reply, every second, or as the kernel chooses.",
     .choices = fsync_policies},
    {"appendfilename", &name_type, &persistence_settings.aof_name, "appendonly.aof",
     "What the names of the log's files begin with.", .flags = SETTING_FIXED},
    {"appenddirname", &name_type, &persistence_settings.aof_folder, "appendonlydir",
     "Folder for the log's files, inside dir.", .flags = SETTING_FIXED},
    {"auto-aof-rewrite-percentage", &setting_integer, &persistence_settings.rewrite_growth_percent,
     "100", "Growth since the last rewrite at which the log is rewritten; 0 for never.",
     .max = INT32_MAX},
    {"auto-aof-rewrite-min-size", &setting_bytes, &persistence_settings.rewrite_min_bytes, "64mb",
     "Size below which the log is not rewritten automatically.", .max = INT64_MAX},
    {"aof-load-truncated", &setting_bool, &persistence_settings.aof_loads_truncated, "yes",
     "Cuts an incomplete last command off the log at start, instead of refusing to start."},
    {"aof-use-rdb-preamble", &setting_bool, &persistence_settings.aof_base_is_rdb, "yes",
     "Writes the log's base as an RDB file rather than as commands."},
    {"aof-timestamp-enabled", &setting_bool, &persistence_settings.aof_has_timestamps, "no",
     "Marks each second in the log, so that redis-check-aof can cut it at a point in time."},
};

SETTING_GROUP("Snapshots", snapshot_rows)
SETTING_GROUP("Append-only file", aof_rows)
