#pragma once

#include <stdint.h>

typedef struct EncodingSettings {
    int64_t hash_entries, hash_value_bytes;
    int64_t intset_entries;
    int64_t zset_entries, zset_value_bytes;
    int64_t list_chunk_size; /* elements, or if negative a step of bytes */
} EncodingSettings;

extern EncodingSettings encoding_settings;
