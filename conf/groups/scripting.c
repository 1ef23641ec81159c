#include "conf/groups/scripting.h"

#include "conf/settings.h"

ScriptingSettings scripting_settings;

static const Setting rows[] = {
    {"busy-reply-threshold", &setting_integer, &scripting_settings.busy_after_ms, "5000",
     "Milliseconds after which a running script can be killed and other clients get BUSY. "
     "0 means never.",
     .alias = "lua-time-limit", .max = INT64_MAX},
    {"script-memory-limit", &setting_bytes, &scripting_settings.memory_limit_bytes, "1gb",
     "Most memory that each of the two Lua interpreters, for EVAL and for functions, may hold.",
     .min = 4 << 20, .max = INT64_MAX},
};

SETTING_GROUP("Scripting", rows)
