#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A snapshot is due once the last is this old and so many changes have been made since. */
typedef struct SaveRule {
    int64_t seconds, changes;
} SaveRule;

typedef struct SaveRules {
    SaveRule *items;
    size_t count;
} SaveRules;

typedef enum FsyncPolicy { FSYNC_EVERYSEC, FSYNC_ALWAYS, FSYNC_NO } FsyncPolicy;

/* `dir` has no field: it is the process's working directory. */
typedef struct PersistenceSettings {
    SaveRules save_rules;
    char *rdb_name;
    bool compresses, checksums, stops_writes_on_error;

    bool append_only;
    int fsync_policy; /* an FsyncPolicy */
    char *aof_name, *aof_folder;
    bool aof_loads_truncated, aof_base_is_rdb, aof_has_timestamps;
    int64_t rewrite_growth_percent, rewrite_min_bytes;
} PersistenceSettings;

extern PersistenceSettings persistence_settings;
