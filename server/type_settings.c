/* Keeps the limits of the collection types in step with the encoding settings. */
#include "conf/groups/encodings.h"
#include "server/feature.h"
#include "store/types/limits.h"

enum { CHUNK_STEP_BYTES = 2048, CHUNK_STEPS_MAX = 5, COUNTED_CHUNK_STEPS = 2 };

static void set_list_limits(int64_t size) {
    int64_t steps = size < 0 ? -size : COUNTED_CHUNK_STEPS;
    if (steps > CHUNK_STEPS_MAX) steps = CHUNK_STEPS_MAX;
    type_limits.list_chunk_bytes = (size_t)CHUNK_STEP_BYTES << steps;
    type_limits.list_chunk_entries = size < 0 ? SIZE_MAX : (size_t)size;
}

static bool start(void) {
    const EncodingSettings *settings = &encoding_settings;
    type_limits.hash = (PackLimits){settings->hash_entries, settings->hash_value_bytes};
    type_limits.zset = (PackLimits){settings->zset_entries, settings->zset_value_bytes};
    type_limits.intset_entries = settings->intset_entries;
    set_list_limits(settings->list_chunk_size);
    return true;
}

static bool reconfigure(Worker *worker, SettingError *error) {
    (void)worker;
    (void)error;
    return start();
}

FEATURE(FEATURE_TYPES, .start = start, .reconfigure = reconfigure)
