#include "store/types/stream.h"

#include "store/heap.h"
#include "store/memory.h"
#include "store/types/stream_group.h"

/* Whatever the limits say: searching a block and cutting from it take time in its size. */
enum { BLOCK_BYTES_MAX = 1024 * 1024 };

/* Blocks. One that may move is taken out of the index first. */

Item *stream_block(const Stream *stream, size_t rank) {
    return rank == stream->sealed.count ? stream->tail : index_at(&stream->sealed, rank);
}

/* Of the only block that could hold the id, or else 0. */
static size_t rank_for(const Stream *stream, StreamId id) {
    if (stream->tail && !stream_id_less(id, stream_id_of(stream->tail)))
        return stream->sealed.count;
    size_t up_to = index_rank(&stream->sealed, stream_id_key(id, &(StreamKey){0}), true);
    return up_to ? up_to - 1 : 0;
}

static size_t block_bytes(const Item *block) {
    return item_memory(block) + INDEX_ITEM_BYTES;
}

static void seal(Stream *stream, Item *block) {
    stream->bytes -= block_bytes(block);
    block = block_fit(block);
    stream->bytes += block_bytes(block);
    index_add(&stream->sealed, block);
}

static void push_block(Stream *stream, Item *block) {
    if (stream->tail) seal(stream, stream->tail);
    stream->tail = block;
    stream->bytes += block_bytes(block);
}

static void drop_block(Stream *stream, size_t rank, Item *block) {
    if (block == stream->tail) stream->tail = rank ? index_at(&stream->sealed, --rank) : NULL;
    if (stream->sealed.count) index_remove_at(&stream->sealed, rank);
    stream->length -= block_header(block)->count;
    stream->bytes -= block_bytes(block);
    item_free(block);
}

/* Removes the `count` entries between the cursors. A block left half empty gives the room back. */
static void cut(Stream *stream, size_t rank, PackCursor from, PackCursor to, size_t count) {
    Item *block = stream_block(stream, rank);
    if (count == block_header(block)->count) {
        drop_block(stream, rank, block);
        return;
    }
    block_cut(block, from, to, count);
    stream->length -= count;
    if (block_header(block)->end >= item_value(block).len / 2) return;
    if (block == stream->tail) {
        stream->bytes -= block_bytes(block);
        stream->tail = NULL;
        push_block(stream, block_fit(block));
    } else {
        index_remove_at(&stream->sealed, rank);
        seal(stream, block);
    }
}

/* The box. */

/* It decides whether freeing is slow, which groups can make it without any entries. */
static size_t box_length(const Box *box) {
    const Stream *stream = (const Stream *)box;
    return stream->length + stream->group_records;
}

static size_t box_bytes(const Box *box) {
    return ((const Stream *)box)->bytes;
}

void stream_free(Stream *stream) {
    groups_free(stream);
    IndexWalk walk = index_walk(&stream->sealed, 0);
    for (Item *block; (block = index_next(&walk));) item_free(block);
    index_clear(&stream->sealed);
    if (stream->tail) item_free(stream->tail);
    memory_free(stream);
}

static void box_free(Box *box) {
    stream_free((Stream *)box);
}

static bool copy_blocks(Stream *copy, const Stream *stream) {
    for (size_t rank = 0; rank < stream_blocks(stream); rank++) {
        const Item *block = stream_block(stream, rank);
        Slice used = {item_value(block).data, block_header(block)->end};
        Item *twin = item_new(item_key(block), used, EXPIRY_NEVER);
        if (!twin) return false;
        push_block(copy, twin);
    }
    return true;
}

static Box *box_copy(const Box *box) {
    const Stream *stream = (const Stream *)box;
    Stream *copy = stream_new();
    copy->length = stream->length;
    copy->entries_added = stream->entries_added;
    copy->first_id = stream->first_id;
    copy->last_id = stream->last_id;
    copy->max_deleted_id = stream->max_deleted_id;
    if (copy_blocks(copy, stream) && groups_copy(copy, stream)) return &copy->box;
    stream_free(copy);
    return NULL;
}

/* Only blocks: the records of groups refer to one another. */
static uint64_t box_compact(Box *box, uint64_t cursor) {
    Stream *stream = (Stream *)box;
    if (!cursor && stream->tail) stream->tail = heap_compact(stream->tail, item_size(stream->tail));
    return index_compact(&stream->sealed, cursor);
}

Stream *stream_new(void) {
    static const BoxClass class = {"stream", box_length, box_bytes,
                                   box_copy, box_free,   box_compact};
    Stream *stream = memory_alloc(sizeof *stream);
    *stream = (Stream){.box.class = &class, .bytes = sizeof *stream};
    return stream;
}

/* Adding. */

static bool start_block(Stream *stream, Words names, StreamId id, Words words, bool shares_names) {
    Item *empty = block_new(id, names);
    if (!empty) return false;
    Item *block = block_append(empty, id, words, shares_names);
    if (block)
        push_block(stream, block);
    else
        item_free(empty);
    return block != NULL;
}

static bool extend_tail(Stream *stream, StreamId id, Words words, bool shares_names) {
    size_t before = block_bytes(stream->tail);
    Item *block = block_append(stream->tail, id, words, shares_names);
    if (!block) return false;
    stream->tail = block;
    stream->bytes += block_bytes(block) - before;
    return true;
}

bool stream_place(Stream *stream, const Words *new_names, StreamId id, Words words,
                  bool shares_names) {
    if (new_names ? !start_block(stream, *new_names, id, words, shares_names)
                  : !extend_tail(stream, id, words, shares_names))
        return false;
    if (stream->length++ == 0) stream->first_id = id;
    stream->last_id = id;
    stream->entries_added++;
    return true;
}

static bool has_room(const Item *block, Words pairs, BlockLimits limits) {
    const BlockHeader *header = block_header(block);
    if (limits.entries && header->added >= limits.entries) return false;
    size_t bytes = header->end;
    for (size_t i = 0; i < pairs.count; i++) bytes += pairs.first[i].len;
    return bytes < BLOCK_BYTES_MAX && (!limits.bytes || bytes < limits.bytes);
}

bool stream_append(Stream *stream, StreamId id, const Slice *pairs, size_t fields,
                   BlockLimits limits) {
    Words names = {pairs, fields, 2}, values = {pairs + 1, fields, 2}, all = {pairs, 2 * fields, 1};
    if (!stream->tail || !has_room(stream->tail, all, limits))
        return stream_place(stream, &names, id, values, true);
    bool shares_names = block_has_names(stream->tail, names);
    return stream_place(stream, NULL, id, shares_names ? values : all, shares_names);
}

/* Removing. */

static void refresh_first_id(Stream *stream) {
    StreamEntry first;
    stream->first_id = stream_edge(stream, false, &first) ? first.id : STREAM_ID_MIN;
}

bool stream_delete(Stream *stream, StreamId id) {
    StreamWalk walk = stream_walk(stream, (StreamRange){id, id}, false);
    PackCursor before = walk.cursor;
    StreamEntry entry;
    if (!stream_next(&walk, &entry)) return false;
    cut(stream, walk.rank, before, walk.cursor, 1);
    if (stream_id_less(stream->max_deleted_id, id)) stream->max_deleted_id = id;
    if (stream_id_equal(id, stream->first_id)) refresh_first_id(stream);
    return true;
}

static void trim_blocks(Stream *stream, const Trim *trim) {
    size_t allowance = trim->limit ? trim->limit : SIZE_MAX;
    for (Item *block; (block = stream_block(stream, 0));) {
        const BlockHeader *header = block_header(block);
        bool is_surplus = stream->length - header->count >= trim->max_length ||
                          stream_id_less(header->newest, trim->min_id);
        if (!is_surplus || header->count > allowance) return;
        allowance -= header->count;
        drop_block(stream, 0, block);
    }
}

/* True if the whole first block went, so that there may be more to do. */
static bool trim_first_block(Stream *stream, const Trim *trim) {
    const Item *block = stream_block(stream, 0);
    if (!block) return false;
    PackCursor end = block_front(block), next = end;
    size_t count = 0;
    for (StreamEntry entry; block_step(block, &next, false, &entry); end = next, count++)
        if (stream->length - count <= trim->max_length && !stream_id_less(entry.id, trim->min_id))
            break;
    bool is_all = count == block_header(block)->count;
    if (count) cut(stream, 0, block_front(block), end, count);
    return is_all;
}

size_t stream_trim(Stream *stream, const Trim *trim) {
    size_t before = stream->length;
    if (before <= trim->max_length && !stream_id_less(stream->first_id, trim->min_id)) return 0;
    do trim_blocks(stream, trim);
    while (!trim->whole_blocks && trim_first_block(stream, trim));
    if (stream->length != before) refresh_first_id(stream);
    return before - stream->length;
}

/* Reading. */

StreamWalk stream_walk(const Stream *stream, StreamRange range, bool backwards) {
    StreamId from = backwards ? range.last : range.first;
    StreamWalk walk = {stream, .rank = rank_for(stream, from), .range = range, backwards};
    walk.block = stream_block(stream, walk.rank);
    if (walk.block) walk.cursor = block_seek(walk.block, from, backwards);
    return walk;
}

bool stream_next(StreamWalk *walk, StreamEntry *entry) {
    while (walk->block) {
        if (block_step(walk->block, &walk->cursor, walk->backwards, entry))
            return walk->backwards ? !stream_id_less(entry->id, walk->range.first)
                                   : !stream_id_less(walk->range.last, entry->id);
        /* Below 0 the rank wraps around, and there is no such block either. */
        walk->block = stream_block(walk->stream, walk->backwards ? --walk->rank : ++walk->rank);
        if (walk->block)
            walk->cursor = walk->backwards ? block_back(walk->block) : block_front(walk->block);
    }
    return false;
}

bool stream_find(const Stream *stream, StreamId id, StreamEntry *entry) {
    StreamWalk walk = stream_walk(stream, (StreamRange){id, id}, false);
    return stream_next(&walk, entry);
}

bool stream_edge(const Stream *stream, bool last, StreamEntry *entry) {
    const Item *block = last ? stream->tail : stream_block(stream, 0);
    if (!block) return false;
    PackCursor cursor = last ? block_back(block) : block_front(block);
    return block_step(block, &cursor, last, entry);
}
