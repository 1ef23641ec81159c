#include "conf/groups/streams.h"

#include "conf/settings.h"

StreamSettings stream_settings;

static const Setting rows[] = {
    {"stream-node-max-bytes", &setting_bytes, &stream_settings.block_bytes, "4096",
     "Size at which a stream starts a new block. 0, or anything larger, means 1 MB.",
     .max = INT64_MAX},
    {"stream-node-max-entries", &setting_integer, &stream_settings.block_entries, "100",
     "Most entries in one block of a stream; 0 for no limit.", .max = INT64_MAX},
};

SETTING_GROUP("Streams", rows)
