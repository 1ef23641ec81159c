/* A run of a stream's entries in one item, whose key is the id that the block began with.
 *
 *     value = header | pack of field names | pack of entries | room to grow
 *     entry = ms since the key | sequence | fields | pack of values, or of names and values
 *
 * The three numbers are varints, and `fields` is 0 in an entry that has the block's names. Each
 * entry is one string of the outer pack, so a search steps over it, in either direction, without
 * reading its fields. A deleted entry is cut out and leaves no mark. */
#pragma once

#include "store/types/pack.h"
#include "store/types/stream_id.h"

typedef struct __attribute__((packed)) BlockHeader {
    StreamId newest;     /* the last id added, even if it is deleted */
    uint32_t start, end; /* of the pack of entries, in the value */
    uint32_t count;
    uint32_t added;  /* deleted entries included */
    uint32_t fields; /* how many names there are */
} BlockHeader;

/* Borrowed strings, `step` apart. */
typedef struct Words {
    const Slice *first;
    size_t count, step;
} Words;

/* Borrows from its block. */
typedef struct StreamEntry {
    StreamId id;
    size_t fields;
    bool shares_names;
    PackCursor names, rest;
} StreamEntry;

/* Reads the next field; false after the last. */
static inline bool stream_entry_next(StreamEntry *entry, PackValue *name, PackValue *value) {
    return pack_next(entry->shares_names ? &entry->names : &entry->rest, name) &&
           pack_next(&entry->rest, value);
}

static inline BlockHeader *block_header(const Item *block) {
    return (BlockHeader *)item_value(block).data;
}

static inline PackCursor block_names(const Item *block) {
    return pack_front(block_header(block) + 1);
}

static inline PackCursor block_front(const Item *block) {
    return pack_front(item_value(block).data + block_header(block)->start);
}

static inline PackCursor block_back(const Item *block) {
    return pack_back(item_value(block).data + block_header(block)->end);
}

/* An empty block, for item_free. NULL when memory runs out. */
Item *block_new(StreamId first, Words names);
bool block_has_names(const Item *block, Words names);
/* `words` are values for the block's names, or else names and values by turns. The block may
 * move; on NULL, memory ran out and it is unchanged. */
Item *block_append(Item *block, StreamId id, Words words, bool shares_names);
/* Gives up the room to grow. The block may move. */
Item *block_fit(Item *block);

/* Reads the entry beside the cursor and steps over it; false at the block's edge. */
bool block_step(const Item *block, PackCursor *cursor, bool backwards, StreamEntry *entry);
/* The place before the first entry that is not below `id`, or with `after`, that is above it. */
PackCursor block_seek(const Item *block, StreamId id, bool after);
/* Removes the `count` entries between the cursors. */
void block_cut(Item *block, PackCursor from, PackCursor to, size_t count);
