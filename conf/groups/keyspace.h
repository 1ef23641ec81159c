#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct KeyspaceSettings {
    int64_t databases;
    int backend;          /* an index into keyspace_backend_names */
    int leftright_probes; /* an index into keyspace_probe_names */
    int64_t hot_keys_interval;
    bool flushes_lazily;
} KeyspaceSettings;

extern KeyspaceSettings keyspace_settings;
extern const char *const keyspace_backend_names[];
extern const char *const keyspace_probe_names[];
