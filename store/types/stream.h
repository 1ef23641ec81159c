/* A stream: entries in the order of their ids, in blocks (stream_block.h) under an index.
 *
 * The last block stays outside the index, so adding an entry searches nothing and a short stream
 * has no index at all. No block is empty; a stream may be. stream_group.h adds consumer groups.
 *
 * A stream is always boxed, and its key's shard lock guards all of it. Functions that answer
 * false or NULL when memory runs out change nothing. */
#pragma once

#include "store/types/stream_block.h"
#include "store/types/stream_index.h"

typedef struct Stream {
    Box box;
    Index sealed; /* every block but the last */
    Item *tail;   /* NULL while there are no entries */
    Index groups;
    size_t length;
    size_t group_records;    /* groups, consumers and pending entries */
    size_t bytes;            /* of all that it owns, roughly */
    uint64_t entries_added;  /* ever */
    StreamId first_id;       /* of the first entry, or 0-0 */
    StreamId last_id;        /* new ids are above it; no entry is */
    StreamId max_deleted_id; /* trimming does not count */
} Stream;

Stream *stream_new(void);
void stream_free(Stream *stream);

/* NULL for NULL. */
static inline Stream *stream_of(const Item *item) {
    return item ? (Stream *)item_box(item) : NULL;
}

static inline size_t stream_blocks(const Stream *stream) {
    return stream->sealed.count + (stream->tail != NULL);
}

/* NULL if there is no such rank. */
Item *stream_block(const Stream *stream, size_t rank);

/* When a new block is started; 0 for no limit. */
typedef struct BlockLimits {
    size_t entries, bytes;
} BlockLimits;

/* Adds an entry whose id is above last_id. `pairs` are a name and a value for each field. */
bool stream_append(Stream *stream, StreamId id, const Slice *pairs, size_t fields,
                   BlockLimits limits);
/* Likewise for a caller that lays the blocks out itself: in a new block with `new_names`, or if
 * that is NULL in the last one. The other arguments are those of block_append. */
bool stream_place(Stream *stream, const Words *new_names, StreamId id, Words words,
                  bool shares_names);
/* False if there is no such entry. */
bool stream_delete(Stream *stream, StreamId id);

/* Entries go from the front while the stream is longer than `max_length` or they are below
 * `min_id`. */
typedef struct Trim {
    size_t max_length;
    StreamId min_id;
    bool whole_blocks;
    size_t limit; /* of entries to remove in whole blocks; 0 for none */
} Trim;

/* Returns how many went. */
size_t stream_trim(Stream *stream, const Trim *trim);

/* Both ends are included. */
typedef struct StreamRange {
    StreamId first, last;
} StreamRange;

#define STREAM_RANGE_ALL ((StreamRange){STREAM_ID_MIN, STREAM_ID_MAX})

/* Good until the stream's entries change. */
typedef struct StreamWalk {
    const Stream *stream;
    const Item *block; /* NULL at the end */
    size_t rank;
    PackCursor cursor;
    StreamRange range;
    bool backwards;
} StreamWalk;

StreamWalk stream_walk(const Stream *stream, StreamRange range, bool backwards);
bool stream_next(StreamWalk *walk, StreamEntry *entry);
bool stream_find(const Stream *stream, StreamId id, StreamEntry *entry);
/* The first or the last entry; false if the stream is empty. */
bool stream_edge(const Stream *stream, bool last, StreamEntry *entry);
