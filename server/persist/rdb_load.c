/* Keys go into the store in batches: the slots of each are prefetched when it has been read, and
 * have arrived by the time the batch is inserted. */
#include "server/persist/rdb_load.h"

#include "conf/groups/persistence.h"
#include "server/persist/rdb_value.h"
#include "server/process/log.h"
#include "server/script/functions.h"

#include <inttypes.h>

enum {
    BATCH_KEYS = 16,
    BATCHED_STRING_BYTES_MAX = 4096, /* a longer one is not worth copying */
    SHOWN_KEY_BYTES = 64,
};

typedef struct Record {
    size_t key_at, key_len; /* in the batch's text, where a short string follows its key */
    Slice string;           /* `data` is NULL for such a one */
    Entry draft;            /* holds any value but a string */
    uint64_t hash;
    int64_t expiry_ms;
    AccessHints hints;
} Record;

typedef struct Loader {
    Session *session;
    RdbReader *reader;
    const LoadOptions *options;
    int db;
    /* What opcodes have said about the next key. */
    int64_t expiry_ms;
    AccessHints hints;

    Buffer text;
    unsigned count;
    Record records[BATCH_KEYS];
    uint64_t empty_keys;
} Loader;

static Slice key_of(const Loader *loader, const Record *record) {
    return (Slice){buffer_slice(&loader->text).data + record->key_at, record->key_len};
}

/* Puts the key's name in front of the reader's error. */
static bool blame_key(RdbReader *reader, Slice key) {
    char reason[sizeof reader->error];
    memcpy(reason, reader->error, sizeof reason);
    *reader->error = '\0';
    return rdb_fail(reader, "key '%.*s': %s",
                    key.len < SHOWN_KEY_BYTES ? (int)key.len : SHOWN_KEY_BYTES, key.data, reason);
}

static bool insert(Loader *loader, Record *record) {
    Slice key = key_of(loader, record), string = record->string;
    if (!string.data) string.data = key.data + key.len;
    Entry entry;
    entry_open(&entry, loader->session, loader->db, (Key){key, record->hash});
    if (entry.item && !loader->options->replaces_keys)
        return rdb_fail(loader->reader, "it comes twice") || blame_key(loader->reader, key);
    bool stored = record->draft.item ? draft_commit(&record->draft, &entry, record->expiry_ms)
                                     : entry_set(&entry, TYPE_STRING, string, record->expiry_ms);
    if (!stored) return rdb_fail_for_memory(loader->reader);
    rdb_value_apply_hints(&entry, record->hints);
    loading_counts()->keys_loaded++;
    return true;
}

static bool insert_batch(Loader *loader) {
    Session *session = loader->session;
    void (*on_added)(Session *, int, Slice) = session->on_added;
    ExpiryMode expiry_mode = session->expiry_mode;
    session->on_added = NULL;
    session->expiry_mode = EXPIRY_IGNORE;
    for (Record *record = loader->records; record < loader->records + loader->count; record++) {
        if (!*loader->reader->error) insert(loader, record);
        if (record->draft.item) draft_discard(&record->draft);
    }
    session->on_added = on_added;
    session->expiry_mode = expiry_mode;
    loader->count = 0;
    loader->text.len = 0;
    return !*loader->reader->error;
}

static bool read_string_value(Loader *loader, Record *record) {
    if (!rdb_read_string(loader->reader, &record->string)) return false;
    if (record->string.len > BATCHED_STRING_BYTES_MAX) return true;
    buffer_append(&loader->text, record->string);
    record->string.data = NULL;
    return !loader->text.failed || rdb_fail_for_memory(loader->reader);
}

static bool read_key(Loader *loader, unsigned type) {
    Record *record = &loader->records[loader->count];
    *record = (Record){
        .key_at = loader->text.len, .expiry_ms = loader->expiry_ms, .hints = loader->hints};
    loader->expiry_ms = EXPIRY_NEVER;
    loader->hints = NO_ACCESS_HINTS;
    if (!rdb_keep_string(loader->reader, &loader->text)) return false;
    record->key_len = loader->text.len - record->key_at;
    if (!(type == RDB_STRING ? read_string_value(loader, record)
                             : rdb_value_read(loader->reader, type, &record->draft)))
        return blame_key(loader->reader, key_of(loader, record));

    bool is_empty = type != RDB_STRING && !record->draft.item;
    bool has_expired = (uint64_t)record->expiry_ms < (uint64_t)loader->session->now_ms;
    /* Where effects are logged, the key must go the usual way, which logs its deletion. */
    if (is_empty || (has_expired && !loader->options->keeps_expired && !effects_are_wanted())) {
        ++*(is_empty ? &loader->empty_keys : &loading_counts()->keys_expired);
        draft_discard(&record->draft);
        loader->text.len = record->key_at;
        return true;
    }
    record->hash = hashing_key(key_of(loader, record));
    table_prefetch_slots(store_table(loader->session, loader->db, record->hash), record->hash);
    bool borrows_from_reader = record->string.data != NULL;
    return (++loader->count < BATCH_KEYS && !borrows_from_reader) || insert_batch(loader);
}

static bool read_expiry(Loader *loader, size_t size, int64_t unit_ms) {
    uint64_t bits;
    if (!rdb_read_fixed(loader->reader, size, &bits)) return false;
    int64_t expiry_ms = rdb_signed(bits, 8 * (unsigned)size) * unit_ms;
    /* Any time before 1970 is equally past. */
    loader->expiry_ms = expiry_ms < 0 && expiry_ms != EXPIRY_NEVER ? 0 : expiry_ms;
    return true;
}

static bool read_hint(Loader *loader, unsigned opcode) {
    uint64_t value;
    if (opcode == RDB_OP_FREQUENCY) {
        if (!rdb_read_fixed(loader->reader, 1, &value)) return false;
        loader->hints.frequency = (int64_t)value;
    } else {
        if (!rdb_read_length(loader->reader, &value)) return false;
        loader->hints.idle_seconds = value < INT64_MAX ? (int64_t)value : INT64_MAX;
    }
    return true;
}

static bool read_select(Loader *loader) {
    uint64_t db;
    if (!rdb_read_length(loader->reader, &db) || !insert_batch(loader)) return false;
    if (db >= (uint64_t)store_databases(server.store))
        return rdb_fail(loader->reader, "it uses database %" PRIu64 ", but `databases` is %d", db,
                        store_databases(server.store));
    loader->db = (int)db;
    return true;
}

/* Tables grow a segment at a time, so knowing their sizes in advance gains nothing. */
static bool skip_sizes(RdbReader *reader, int count) {
    for (uint64_t size; count > 0; count--)
        if (!rdb_read_length(reader, &size)) return false;
    return true;
}

static bool read_aux(const Loader *loader) {
    Buffer name = {0};
    Slice value;
    bool read = rdb_keep_string(loader->reader, &name) && rdb_read_string(loader->reader, &value);
    if (read && loader->options->on_aux)
        loader->options->on_aux(loader->options->context, buffer_slice(&name), value);
    buffer_free(&name);
    return read;
}

static bool read_library(const Loader *loader) {
    Slice source;
    if (!rdb_read_string(loader->reader, &source)) return false;
    Buffer error = {0};
    bool loaded = functions_load(source, loader->options->replaces_keys, &error) ||
                  rdb_fail(loader->reader, "function library: %.*s", (int)error.len,
                           buffer_slice(&error).data);
    buffer_free(&error);
    return loaded;
}

static bool read_record(Loader *loader, unsigned opcode) {
    RdbReader *reader = loader->reader;
    switch (opcode) {
    case RDB_OP_EXPIRY_MS: return read_expiry(loader, sizeof(int64_t), 1);
    case RDB_OP_EXPIRY_SECONDS: return read_expiry(loader, sizeof(int32_t), 1000);
    case RDB_OP_IDLE:
    case RDB_OP_FREQUENCY: return read_hint(loader, opcode);
    case RDB_OP_SELECT: return read_select(loader);
    case RDB_OP_DB_SIZES: return skip_sizes(reader, 2);
    case RDB_OP_SLOT_SIZES: return skip_sizes(reader, 3);
    case RDB_OP_AUX: return read_aux(loader);
    case RDB_OP_FUNCTION: return read_library(loader);
    case RDB_OP_FUNCTION_DRAFT:
        return rdb_fail_unsupported(reader, "functions saved by a Redis 7.0 release candidate");
    case RDB_OP_MODULE_DATA: return rdb_fail_unsupported(reader, "data of Redis modules");
    default: return read_key(loader, opcode);
    }
}

bool rdb_load(Worker *worker, RdbReader *reader, const LoadOptions *options) {
    int version;
    if (!rdb_read_header(reader, persistence_settings.checksums, &version)) return false;
    Loader loader = {worker->session, reader, options, .expiry_ms = EXPIRY_NEVER,
                     .hints = NO_ACCESS_HINTS};
    uint64_t opcode;
    while (rdb_read_fixed(reader, 1, &opcode) && opcode != RDB_OP_END)
        if (!read_record(&loader, (unsigned)opcode)) break;
    bool loaded = insert_batch(&loader) && rdb_read_trailer(reader, version);
    buffer_free(&loader.text);
    if (loader.empty_keys) log_warning("Skipped %" PRIu64 " empty collections", loader.empty_keys);
    return loaded;
}

void rdb_load_clear(Worker *worker) {
    changes_flush(worker, ALL_DATABASES, false);
    functions_flush();
}
