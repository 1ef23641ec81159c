#include "store/types/bulk.h"

#include "store/types/hash.h"
#include "store/types/limits.h"
#include "store/types/list.h"
#include "store/types/packed.h"
#include "store/types/set.h"

void bulk_begin(Bulk *bulk, Entry *draft, ValueType type) {
    bulk->draft = draft;
    bulk->type = type;
    bulk->is_packing = true;
    bulk->members = 0;
    bulk->cursor = pack_front(bulk->bytes + PACKED_HEADER_BYTES);
    if (type != TYPE_LIST) memset(bulk->fingerprints, 0, sizeof bulk->fingerprints);
}

static size_t packed_bytes(const Bulk *bulk) {
    return (size_t)(bulk->cursor.joint - bulk->bytes) + PACK_EMPTY_BYTES;
}

bool bulk_end(Bulk *bulk) {
    bool has_pack = bulk->is_packing && bulk->members;
    bulk->is_packing = false;
    if (!has_pack) return true;
    bool has_pairs = bulk->type == TYPE_HASH || bulk->type == TYPE_ZSET;
    uint16_t elements = (uint16_t)(bulk->members << has_pairs);
    memcpy(bulk->bytes, &elements, sizeof elements);
    pack_join(bulk->cursor, PACK_TAG_END);
    return value_set(bulk->draft, bulk->type,
                     (Slice){(const char *)bulk->bytes, packed_bytes(bulk)});
}

static inline bool pack_member(Bulk *bulk, const PackValue *values, size_t count,
                               size_t bytes_max) {
    size_t bytes = packed_bytes(bulk);
    for (size_t i = 0; i < count; i++) bytes += pack_size(&values[i]);
    if (bytes > bytes_max) return false;
    for (size_t i = 0; i < count; i++) pack_write(&bulk->cursor, &values[i]);
    bulk->members++;
    return true;
}

/* Whether the name fits the limits and is surely new; notes it if so. */
static inline bool admit_name(Bulk *bulk, Slice name, PackLimits limits) {
    if (!bulk->is_packing || bulk->members >= limits.entries || bulk->members >= BULK_SLOTS / 2 ||
        name.len > limits.value_bytes)
        return false;
    uint64_t hash = hashing_key(name);
    uint16_t fingerprint = (uint16_t)hash | 1;
    uint32_t slot = hashing_position(hash) % BULK_SLOTS;
    for (; bulk->fingerprints[slot]; slot = (slot + 1) % BULK_SLOTS)
        if (bulk->fingerprints[slot] == fingerprint) return false;
    bulk->fingerprints[slot] = fingerprint;
    return true;
}

PutResult bulk_add_element(Bulk *bulk, Slice element) {
    if (bulk->is_packing && bulk->members < type_limits.list_chunk_entries &&
        pack_member(bulk, (PackValue[]){pack_value(element)}, 1, LIST_PACKED_BYTES_MAX))
        return PUT_ADDED;
    return bulk_end(bulk) && list_push(bulk->draft, LIST_RIGHT, element) ? PUT_ADDED : PUT_FAILED;
}

PutResult bulk_add_member(Bulk *bulk, Slice member) {
    if (admit_name(bulk, member, type_limits.set)) {
        PackValue value = pack_value(member);
        bool starts_intset = !bulk->members && pack_is_integer(&value);
        if (!starts_intset && pack_member(bulk, &value, 1, BULK_BYTES)) return PUT_ADDED;
    }
    return bulk_end(bulk) ? set_add(bulk->draft, member) : PUT_FAILED;
}

PutResult bulk_add_field(Bulk *bulk, Slice field, Slice value) {
    if (value.len <= type_limits.hash.value_bytes && admit_name(bulk, field, type_limits.hash) &&
        pack_member(bulk, (PackValue[]){pack_value(field), pack_value(value)}, 2, BULK_BYTES))
        return PUT_ADDED;
    return bulk_end(bulk) ? hash_set(bulk->draft, field, value) : PUT_FAILED;
}

static bool comes_last(const Bulk *bulk, ScoredMember pair) {
    if (!bulk->members) return true;
    if (pair.score != bulk->last_score) return pair.score > bulk->last_score;
    PackCursor cursor = pack_skip(bulk->cursor, -1);
    PackValue last;
    PackText room;
    return pack_previous(&cursor, &last) && slice_compare(pair.member, pack_text(&last, &room)) > 0;
}

PutResult bulk_add_scored(Bulk *bulk, ScoredMember pair) {
    if (admit_name(bulk, pair.member, type_limits.zset) && comes_last(bulk, pair) &&
        pack_member(bulk, (PackValue[]){pack_value(pair.member), zset_pack_score(&pair.score)}, 2,
                    BULK_BYTES)) {
        bulk->last_score = pair.score;
        return PUT_ADDED;
    }
    if (!bulk_end(bulk)) return PUT_FAILED;
    ZsetLookup lookup = zset_find(bulk->draft->item, pair.member);
    if (lookup.found) return PUT_EXISTED;
    return zset_put(bulk->draft, &lookup, pair.score) ? PUT_ADDED : PUT_FAILED;
}
