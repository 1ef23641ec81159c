#pragma once

#include <stdint.h>

typedef struct ScriptingSettings {
    int64_t busy_after_ms; /* 0 for never */
    int64_t memory_limit_bytes;
} ScriptingSettings;

extern ScriptingSettings scripting_settings;
