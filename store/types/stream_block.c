#include "store/types/stream_block.h"

enum {
    VARINT_BITS = 7,
    VARINT_MORE = 1 << VARINT_BITS,
    VARINT_BYTES_MAX = 10,
    GROWTH_DIVISOR = 4, /* a full block grows by a quarter */
};

static uint8_t *put_varint(uint8_t *at, uint64_t number) {
    for (; number >= VARINT_MORE; number >>= VARINT_BITS) *at++ = (uint8_t)(number | VARINT_MORE);
    *at++ = (uint8_t)number;
    return at;
}

static inline uint64_t take_varint(const uint8_t **at) {
    uint64_t number = 0;
    for (unsigned shift = 0;; shift += VARINT_BITS) {
        uint8_t byte = *(*at)++;
        number |= (uint64_t)(byte % VARINT_MORE) << shift;
        if (byte < VARINT_MORE) return number;
    }
}

static size_t packed_size(Words words) {
    size_t bytes = PACK_EMPTY_BYTES;
    for (size_t i = 0; i < words.count; i++) {
        PackValue value = pack_value(words.first[i * words.step]);
        bytes += pack_size(&value);
    }
    return bytes;
}

static void write_pack(void *start, Words words) {
    PackCursor cursor = pack_front(start);
    for (size_t i = 0; i < words.count; i++) {
        PackValue value = pack_value(words.first[i * words.step]);
        pack_write(&cursor, &value);
    }
    pack_join(cursor, PACK_TAG_END);
}

Item *block_new(StreamId first, Words names) {
    size_t start = sizeof(BlockHeader) + packed_size(names), end = start + PACK_EMPTY_BYTES;
    if (end > ITEM_LEN_MAX) return NULL;
    Item *block = item_new(stream_id_key(first, &(StreamKey){0}), (Slice){NULL, end}, EXPIRY_NEVER);
    if (!block) return NULL;
    *block_header(block) = (BlockHeader){
        .start = (uint32_t)start, .end = (uint32_t)end, .fields = (uint32_t)names.count};
    write_pack(block_names(block).joint, names);
    pack_join(block_front(block), PACK_TAG_END);
    return block;
}

bool block_has_names(const Item *block, Words names) {
    if (block_header(block)->fields != names.count) return false;
    PackCursor cursor = block_names(block);
    PackValue name;
    PackText room;
    for (size_t i = 0; pack_next(&cursor, &name); i++)
        if (!slice_equal(pack_text(&name, &room), names.first[i * names.step])) return false;
    return true;
}

static Item *make_room(Item *block, size_t extra) {
    size_t used = block_header(block)->end;
    if (used + extra <= item_value(block).len) return block;
    size_t wanted = used + extra + used / GROWTH_DIVISOR;
    return wanted <= ITEM_LEN_MAX ? item_reshape(block, wanted, EXPIRY_NEVER) : NULL;
}

Item *block_append(Item *block, StreamId id, Words words, bool shares_names) {
    uint8_t numbers[3 * VARINT_BYTES_MAX];
    uint8_t *end = put_varint(numbers, id.ms - stream_id_of(block).ms);
    end = put_varint(put_varint(end, id.sequence), shares_names ? 0 : words.count / 2);
    size_t number_bytes = (size_t)(end - numbers);
    PackValue entry = pack_string((Slice){NULL, number_bytes + packed_size(words)});
    block = make_room(block, pack_size(&entry));
    if (!block) return NULL;

    /* The entry is built just where pack_write would copy it to. */
    PackCursor cursor = block_back(block);
    uint8_t *at = cursor.joint + 1;
    if (entry.tag < PACK_TAG_SHORT) at += pack_length_bytes(entry.tag);
    memcpy(at, numbers, number_bytes);
    write_pack(at + number_bytes, words);
    entry.string.data = (const char *)at;
    pack_write(&cursor, &entry);
    pack_join(cursor, PACK_TAG_END);

    BlockHeader *header = block_header(block);
    header->newest = id;
    header->end += (uint32_t)pack_size(&entry);
    header->count++;
    header->added++;
    return block;
}

Item *block_fit(Item *block) {
    Item *fitted = item_reshape(block, block_header(block)->end, EXPIRY_NEVER);
    return fitted ? fitted : block;
}

/* Reads an entry's id, and returns what follows it; NULL at the block's edge. */
static inline const uint8_t *step(PackCursor *cursor, bool backwards, uint64_t first_ms,
                                  StreamId *id) {
    PackValue entry = {0};
    if (!(backwards ? pack_previous(cursor, &entry) : pack_next(cursor, &entry))) return NULL;
    const uint8_t *at = (const uint8_t *)entry.string.data;
    id->ms = first_ms + take_varint(&at);
    id->sequence = take_varint(&at);
    return at;
}

bool block_step(const Item *block, PackCursor *cursor, bool backwards, StreamEntry *entry) {
    const uint8_t *at = step(cursor, backwards, stream_id_of(block).ms, &entry->id);
    if (!at) return false;
    size_t own_fields = take_varint(&at);
    entry->shares_names = own_fields == 0;
    entry->fields = own_fields ? own_fields : block_header(block)->fields;
    entry->names = block_names(block);
    entry->rest = pack_front(at);
    return true;
}

/* Guesses which end of a block is nearer to an id within it. */
static bool is_nearer_the_back(StreamId id, StreamId first, StreamId newest) {
    if (first.ms != newest.ms) return newest.ms - id.ms < id.ms - first.ms;
    return newest.sequence - id.sequence < id.sequence - first.sequence;
}

PackCursor block_seek(const Item *block, StreamId id, bool after) {
    StreamId first = stream_id_of(block), newest = block_header(block)->newest, met;
    if (stream_id_less(id, first)) return block_front(block);
    if (stream_id_less(newest, id)) return block_back(block);
    bool backwards = is_nearer_the_back(id, first, newest);
    PackCursor place = backwards ? block_back(block) : block_front(block);
    for (PackCursor next = place; step(&next, backwards, first.ms, &met); place = next) {
        bool is_before_place = after ? !stream_id_less(id, met) : stream_id_less(met, id);
        if (is_before_place == backwards) break;
    }
    return place;
}

void block_cut(Item *block, PackCursor from, PackCursor to, size_t count) {
    BlockHeader *header = block_header(block);
    pack_splice(from, to, (const uint8_t *)header + header->end, NULL, 0);
    header->end -= (uint32_t)(to.joint - from.joint);
    header->count -= (uint32_t)count;
}
