#include "server/persist/rdb_value.h"

#include "store/access.h"

static RdbType rdb_string_form(const Item *item) {
    (void)item;
    return RDB_STRING;
}

static void rdb_string_put(Buffer *out, const Item *item, bool compresses) {
    rdb_put_string(out, item_value(item), compresses);
}

static bool rdb_string_read(RdbReader *reader, RdbType type, Entry *draft) {
    (void)type;
    Slice value;
    return rdb_read_string(reader, &value) &&
           (value_set(draft, TYPE_STRING, value) || rdb_fail_for_memory(reader));
}

static const struct {
    RdbForm *form;
    RdbPut *put;
} writers[TYPE_ANY] = {
    [TYPE_STRING] = {rdb_string_form, rdb_string_put},
    [TYPE_LIST] = {rdb_list_form, rdb_list_put},
    [TYPE_SET] = {rdb_set_form, rdb_set_put},
    [TYPE_ZSET] = {rdb_zset_form, rdb_zset_put},
    [TYPE_HASH] = {rdb_hash_form, rdb_hash_put},
    [TYPE_STREAM] = {rdb_stream_form, rdb_stream_put},
};

static const char modules[] = "values of Redis modules";
static const char field_expiry[] = "hash field expiry";

static const struct {
    RdbRead *read;
    const char *unsupported; /* what it is, if there is no way to hold it */
} readers[RDB_TYPES] = {
    [RDB_STRING] = {rdb_string_read},
    [RDB_LIST] = {rdb_list_read},
    [RDB_LIST_ZIPLIST] = {rdb_list_read},
    [RDB_LIST_ZIPLISTS] = {rdb_list_read},
    [RDB_LIST_NODES] = {rdb_list_read},
    [RDB_SET] = {rdb_set_read},
    [RDB_SET_INTSET] = {rdb_set_read},
    [RDB_SET_LISTPACK] = {rdb_set_read},
    [RDB_ZSET] = {rdb_zset_read},
    [RDB_ZSET_TEXT_SCORES] = {rdb_zset_read},
    [RDB_ZSET_ZIPLIST] = {rdb_zset_read},
    [RDB_ZSET_LISTPACK] = {rdb_zset_read},
    [RDB_HASH] = {rdb_hash_read},
    [RDB_HASH_ZIPMAP] = {rdb_hash_read},
    [RDB_HASH_ZIPLIST] = {rdb_hash_read},
    [RDB_HASH_LISTPACK] = {rdb_hash_read},
    [RDB_STREAM_1] = {rdb_stream_read},
    [RDB_STREAM_2] = {rdb_stream_read},
    [RDB_STREAM_3] = {rdb_stream_read},
    [RDB_MODULE_DRAFT] = {.unsupported = modules},
    [RDB_MODULE] = {.unsupported = modules},
    [RDB_HASH_EXPIRING_DRAFT] = {.unsupported = field_expiry},
    [RDB_HASH_EXPIRING_LISTPACK_DRAFT] = {.unsupported = field_expiry},
    [RDB_HASH_EXPIRING] = {.unsupported = field_expiry},
    [RDB_HASH_EXPIRING_LISTPACK] = {.unsupported = field_expiry},
};

void rdb_value_put(Buffer *out, const Item *item, const Slice *key, bool compresses) {
    /* A type without a codec fails the save; leaving the key out would lose it silently. */
    if (!writers[item->type].put) {
        out->failed = true;
        return;
    }
    rdb_put_byte(out, writers[item->type].form(item));
    if (key) rdb_put_string(out, *key, compresses);
    writers[item->type].put(out, item, compresses);
}

void rdb_value_put_payload(Buffer *out, const Item *item, bool compresses) {
    size_t start = out->len;
    rdb_value_put(out, item, NULL, compresses);
    rdb_seal_payload(out, start);
}

bool rdb_value_read(RdbReader *reader, unsigned type, Entry *draft) {
    if (type < RDB_TYPES && readers[type].unsupported)
        return rdb_fail_unsupported(reader, readers[type].unsupported);
    if (type >= RDB_TYPES || !readers[type].read)
        return rdb_fail(reader, "unknown value type %u", type);
    if (readers[type].read(reader, type, draft)) return true;
    draft_discard(draft);
    return false;
}

void rdb_value_apply_hints(Entry *entry, AccessHints hints) {
    bool counts_frequency = access_counts_frequency(entry->session);
    if (counts_frequency && hints.frequency != ACCESS_UNKNOWN)
        access_set_frequency(entry->session, entry->item, (uint8_t)hints.frequency);
    if (!counts_frequency && hints.idle_seconds != ACCESS_UNKNOWN)
        access_set_idle_seconds(entry->session, entry->item, hints.idle_seconds);
}
