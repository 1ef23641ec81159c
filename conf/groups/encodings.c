#include "conf/groups/encodings.h"

#include "conf/settings.h"

EncodingSettings encoding_settings;

static const Setting rows[] = {
    {"hash-max-listpack-entries", &setting_integer, &encoding_settings.hash_entries, "512",
     "Most fields of a hash that is packed into one allocation.",
     .alias = "hash-max-ziplist-entries", .max = INT64_MAX},
    {"hash-max-listpack-value", &setting_bytes, &encoding_settings.hash_value_bytes, "64",
     "Longest field or value, in bytes, of a packed hash.", .alias = "hash-max-ziplist-value",
     .max = INT64_MAX},
    {"list-max-listpack-size", &setting_integer, &encoding_settings.list_chunk_size, "-2",
     "Size of a list's chunks: so many elements, or -1 to -5 for 4, 8, 16, 32 or 64 KB.",
     .alias = "list-max-ziplist-size", .min = INT32_MIN, .max = INT32_MAX},
    {"set-max-intset-entries", &setting_integer, &encoding_settings.intset_entries, "512",
     "Most members of a set of integers that is kept as a sorted array.", .max = INT64_MAX},
    {"zset-max-listpack-entries", &setting_integer, &encoding_settings.zset_entries, "128",
     "Most members of a sorted set that is packed into one allocation.",
     .alias = "zset-max-ziplist-entries", .max = INT64_MAX},
    {"zset-max-listpack-value", &setting_bytes, &encoding_settings.zset_value_bytes, "64",
     "Longest member, in bytes, of a packed sorted set.", .alias = "zset-max-ziplist-value",
     .max = INT64_MAX},
};

SETTING_GROUP("Encodings", rows)
