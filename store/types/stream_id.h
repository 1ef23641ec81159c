/* The id of a stream entry: a time in milliseconds, and a sequence number within it. */
#pragma once

#include "store/item.h"

typedef struct StreamId {
    uint64_t ms, sequence;
} StreamId;

#define STREAM_ID_MIN ((StreamId){0, 0})
#define STREAM_ID_MAX ((StreamId){UINT64_MAX, UINT64_MAX})

static inline bool stream_id_less(StreamId a, StreamId b) {
    return a.ms != b.ms ? a.ms < b.ms : a.sequence < b.sequence;
}

static inline bool stream_id_equal(StreamId a, StreamId b) {
    return a.ms == b.ms && a.sequence == b.sequence;
}

/* These answer false if there is no such id, and then wrap around. */
static inline bool stream_id_increment(StreamId *id) {
    return ++id->sequence != 0 || ++id->ms != 0;
}

static inline bool stream_id_decrement(StreamId *id) {
    return id->sequence-- != 0 || id->ms-- != 0;
}

/* An id in big-endian bytes, which sort as the ids do. RDB files have the same form. */
typedef struct StreamKey {
    uint64_t words[2];
} StreamKey;

static inline Slice stream_id_key(StreamId id, StreamKey *room) {
    *room = (StreamKey){{__builtin_bswap64(id.ms), __builtin_bswap64(id.sequence)}};
    return (Slice){(const char *)room, sizeof *room};
}

static inline StreamId stream_id_from_key(Slice bytes) {
    StreamKey key;
    memcpy(&key, bytes.data, sizeof key);
    return (StreamId){__builtin_bswap64(key.words[0]), __builtin_bswap64(key.words[1])};
}

/* Of an item whose key is one: a block or a pending entry. */
static inline StreamId stream_id_of(const Item *item) {
    return stream_id_from_key(item_key(item));
}
