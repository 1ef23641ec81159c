#include "server/store_settings.h"

#include "conf/groups/encodings.h"
#include "conf/groups/keyspace.h"
#include "server/feature.h"
#include "server/net/worker.h"
#include "store/types/limits.h"

enum { CHUNK_STEP_BYTES = 2048, CHUNK_STEPS_MAX = 5, COUNTED_CHUNK_STEPS = 2 };

static void set_list_limits(int64_t size) {
    int64_t steps = size < 0 ? -size : COUNTED_CHUNK_STEPS;
    if (steps > CHUNK_STEPS_MAX) steps = CHUNK_STEPS_MAX;
    type_limits.list_chunk_bytes = (size_t)CHUNK_STEP_BYTES << steps;
    type_limits.list_chunk_entries = size < 0 ? SIZE_MAX : (size_t)size;
}

static void set_type_limits(const EncodingSettings *settings) {
    type_limits.hash = (PackLimits){settings->hash_entries, settings->hash_value_bytes};
    type_limits.zset = (PackLimits){settings->zset_entries, settings->zset_value_bytes};
    type_limits.intset_entries = settings->intset_entries;
    set_list_limits(settings->list_chunk_size);
}

static BackendId configured_backend(void) {
    BackendId id = 0;
    backend_named(keyspace_backend_names[keyspace_settings.backend],
                  keyspace_probe_names[keyspace_settings.leftright_probes], &id);
    return id;
}

Store *store_from_settings(void) {
    set_type_limits(&encoding_settings);
    return store_create((int)keyspace_settings.databases, configured_backend());
}

static bool reconfigure(Worker *worker, SettingError *error) {
    (void)error;
    set_type_limits(&encoding_settings);
    store_set_backend(worker->session, configured_backend());
    return true;
}

FEATURE(FEATURE_STORE, .reconfigure = reconfigure)
