/* CONFIG: the settings table at run time. */
#include "conf/rewrite.h"
#include "server/commands/handler.h"
#include "server/glob.h"
#include "server/guard.h"
#include "server/net/client.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <stdlib.h>
#include <strings.h>

static bool is_pattern(Slice text) {
    return memchr(text.data, '*', text.len) || memchr(text.data, '?', text.len) ||
           memchr(text.data, '[', text.len);
}

/* Replies with the pair if an argument asks for `name`. A plain name comes back as it was spelt. */
static bool reply_if_asked(Call *call, const Setting *setting, const char *name) {
    for (int i = 2; name && i < call->argc; i++) {
        Slice asked = call->argv[i];
        bool pattern = is_pattern(asked) && !(setting->flags & SETTING_HIDDEN);
        if (!(pattern ? glob_match_any_case(asked, slice_of(name)) : arg_is(asked, name))) continue;
        char *value = setting->type->format(setting);
        if (!value) call->out->failed = true;
        reply_bulk(call, pattern ? slice_of(name) : asked);
        reply_text(call, value ? value : "");
        free(value);
        return true;
    }
    return false;
}

static void get_command(Call *call) {
    size_t mark = reply_mark(call), pairs = 0;
    FOR_EACH_SETTING (setting) {
        if (!setting->type->format) continue;
        pairs += reply_if_asked(call, setting, setting->name);
        pairs += reply_if_asked(call, setting, setting->alias);
    }
    reply_close(call, mark, RESP_MAP, pairs);
}

/* One pair of CONFIG SET. */
typedef struct Assignment {
    const Setting *setting;
    Slice name, value;
    char *old_value; /* from malloc; set once the new value is in place */
} Assignment;

static bool reply_set_failed(Call *call, const Assignment *assignment, const char *reason) {
    return reply_error(call, "ERR CONFIG SET failed (possibly related to argument '%.*s') - %s",
                       QUOTED(assignment->name), reason);
}

static const Setting *setting_named(Slice name) {
    char text[QUOTED_BYTES_MAX];
    if (name.len >= sizeof text || memchr(name.data, '\0', name.len)) return NULL;
    memcpy(text, name.data, name.len);
    text[name.len] = '\0';
    const Setting *setting = settings_find(text);
    return setting && setting->type->parse ? setting : NULL;
}

/* Whether it gives the value that the setting has already. */
static bool restates(const Assignment *assignment) {
    char *present = assignment->setting->type->format(assignment->setting);
    bool is_same = present && arg_is(assignment->value, present);
    free(present);
    return is_same;
}

/* Fills in assignments[index] if this client may make it. */
static bool read_assignment(Call *call, Assignment *assignments, int index) {
    Assignment *next = &assignments[index];
    const Slice *pair = &call->argv[2 + 2 * index];
    *next = (Assignment){setting_named(pair[0]), pair[0], pair[1], NULL};
    if (!next->setting) {
        reply_error(call, "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                    QUOTED(next->name));
        return false;
    }
    if ((next->setting->flags & SETTING_FIXED) &&
        !((next->setting->flags & SETTING_RESTATABLE) && restates(next)))
        return reply_set_failed(call, next, "can't set immutable config");
    if ((next->setting->flags & SETTING_PROTECTED) &&
        !guard_allows_protected_settings(call->client))
        return reply_set_failed(call, next, "can't set protected config");
    for (int i = 0; i < index; i++)
        if (assignments[i].setting == next->setting)
            return reply_set_failed(call, next, "duplicate parameter");
    return true;
}

static bool assign(Assignment *assignment, SettingError *error) {
    const Setting *setting = assignment->setting;
    if (memchr(assignment->value.data, '\0', assignment->value.len))
        return setting_refuse(error, "argument must not contain a zero byte");
    char *old_value = setting->type->format(setting);
    char *value = strndup(assignment->value.data, assignment->value.len);
    bool parsed = false;
    if (!old_value || !value)
        setting_refuse(error, "out of memory");
    else if ((setting->flags & SETTING_IGNORED) && !restates(assignment))
        setting_refuse(error, "not supported: %s", setting->summary);
    else
        parsed = setting_assign(setting, value, error);
    free(value);
    if (parsed)
        assignment->old_value = old_value;
    else
        free(old_value);
    return parsed;
}

static void put_back(const Assignment *assignments, int count) {
    for (const Assignment *undone = assignments + count; undone-- > assignments;) {
        SettingError error;
        if (!setting_assign(undone->setting, undone->old_value, &error))
            log_warning("Cannot restore %s: %s", undone->setting->name, error.text);
    }
}

static bool reconfigure(Worker *worker, SettingError *error) {
    FOR_EACH_FEATURE (feature, reconfigure) {
        if (!feature->hooks.reconfigure(worker, error)) return false;
    }
    return true;
}

/* Every feature is told, even if one objects to what it had before. */
static void reconfigure_back(Worker *worker) {
    FOR_EACH_FEATURE (feature, reconfigure) {
        SettingError error;
        if (!feature->hooks.reconfigure(worker, &error))
            log_warning("Cannot return to the earlier settings: %s", error.text);
    }
}

/* The assignment that a feature objects to; the first if it does not say. */
static int blamed(const Assignment *assignments, int count, const SettingError *error) {
    for (int i = 0; error->setting && i < count; i++)
        if (!strcmp(assignments[i].setting->name, error->setting)) return i;
    return 0;
}

static void assign_all(Call *call, Assignment *assignments, int count) {
    SettingError error = {0};
    int done = 0;
    while (done < count && assign(&assignments[done], &error)) done++;
    if (done == count && reconfigure(call->worker, &error)) {
        FOR_EACH_FEATURE (feature, reconfigured) feature->hooks.reconfigured(call->worker);
        reply_ok(call);
    } else {
        put_back(assignments, done);
        if (done == count) reconfigure_back(call->worker);
        int at_fault = done == count ? blamed(assignments, count, &error) : done;
        reply_set_failed(call, &assignments[at_fault], error.text);
    }
    for (int i = 0; i < done; i++) free(assignments[i].old_value);
}

static void set_command(Call *call) {
    if (call->argc % 2) {
        reply_syntax_error(call);
        return;
    }
    int count = call->argc / 2 - 1, valid = 0;
    Assignment *assignments = memory_try_array((size_t)count, sizeof *assignments);
    if (!assignments) {
        reply_out_of_memory(call);
        return;
    }
    while (valid < count && read_assignment(call, assignments, valid)) valid++;
    if (valid == count) assign_all(call, assignments, count);
    memory_free(assignments);
}

static void resetstat_command(Call *call) {
    FOR_EACH_FEATURE (feature, reset_stats) feature->hooks.reset_stats(call->worker);
    reply_ok(call);
}

static void rewrite_command(Call *call) {
    SettingError error;
    if (!server.config_path) {
        reply_error(call, "ERR The server is running without a config file");
    } else if (rewrite_config_file(server.config_path, &error)) {
        log_notice("CONFIG REWRITE wrote %s", server.config_path);
        reply_ok(call);
    } else {
        log_warning("CONFIG REWRITE cannot write %s: %s", server.config_path, error.text);
        reply_error(call, "ERR Rewriting config file: %s", error.text);
    }
}

enum { CONFIG_FLAGS = CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE };

/* clang-format off */
static Command commands[] = {
    {"config", NULL, -2, 0, 0, .since = "2.0.0", "", "Reads and changes settings."},
    {"config|get", get_command, -3, CONFIG_FLAGS, 0,
     .since = "2.0.0", "parameter ...", "Returns the settings whose names match."},
    HELP_ROW("config", 0, "5.0.0"),
    {"config|resetstat", resetstat_command, 2, CONFIG_FLAGS | CMD_ALONE, 0,
     .since = "2.0.0", "", "Zeroes the counters that INFO reports."},
    {"config|rewrite", rewrite_command, 2, CONFIG_FLAGS | CMD_ALONE, 0,
     .since = "2.8.0", "", "Writes the present settings to the config file."},
    {"config|set", set_command, -4, CONFIG_FLAGS | CMD_ALONE | CMD_SECRET, 0,
     .since = "2.0.0", "<parameter value> ...", "Changes settings: all of them, or none.",
     .tips = "request_policy:all_nodes response_policy:all_succeeded"},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
