#include "server/persist/dataset.h"

#include "conf/groups/memory.h"
#include "conf/groups/persistence.h"
#include "protocol/resp.h"
#include "server/persist/rdb_value.h"
#include "server/script/functions.h"
#include "server/server.h"
#include "store/access.h"
#include "store/memory.h"
#include "store/snapshot.h"

#include <errno.h>

#define PUT_COMMAND(out, ...) \
    resp_command(out, sizeof((Slice[]){__VA_ARGS__}) / sizeof(Slice), (Slice[]){__VA_ARGS__})

Encoder dataset_encoder(DatasetFormat format) {
    return (Encoder){.format = format, .compresses = persistence_settings.compresses};
}

static void put_select(Encoder *encoder, int db) {
    char text[NUMBER_TEXT_MAX];
    encoder->db = db;
    if (encoder->format == DATASET_COMMANDS) {
        PUT_COMMAND(&encoder->bytes, SLICE("SELECT"), number_format_integer(text, db));
    } else {
        rdb_put_byte(&encoder->bytes, RDB_OP_SELECT);
        rdb_put_length(&encoder->bytes, (uint64_t)db);
    }
}

static void put_library(void *context, Slice source) {
    Encoder *encoder = context;
    if (encoder->format == DATASET_COMMANDS) {
        PUT_COMMAND(&encoder->bytes, SLICE("FUNCTION"), SLICE("LOAD"), source);
    } else {
        rdb_put_byte(&encoder->bytes, RDB_OP_FUNCTION);
        rdb_put_string(&encoder->bytes, source, encoder->compresses);
    }
}

static void put_rdb_header(Buffer *out, const Session *session, Slice aux) {
    rdb_put_header(out);
    rdb_put_aux(out, "redis-ver", SLICE(REDIS_VERSION));
    rdb_put_aux(out, "duokv-ver", SLICE(DUOKV_VERSION));
    rdb_put_aux_integer(out, "redis-bits", 64);
    rdb_put_aux_integer(out, "ctime", session->now_ms / 1000);
    rdb_put_aux_integer(out, "used-mem", (int64_t)memory_used());
    buffer_append(out, aux);
}

size_t dataset_put_start(Encoder *encoder, Session *session, Slice aux) {
    if (encoder->format == DATASET_RDB) put_rdb_header(&encoder->bytes, session, aux);
    functions_visit(put_library, encoder);
    size_t keys = 0;
    for (int db = 0; db < store_databases(session->store); db++) {
        DatabaseStats stats = store_database_stats(session, db);
        keys += stats.keys;
        if (!stats.keys) continue;
        put_select(encoder, db);
        if (encoder->format != DATASET_RDB) continue;
        rdb_put_byte(&encoder->bytes, RDB_OP_DB_SIZES);
        rdb_put_length(&encoder->bytes, stats.keys);
        rdb_put_length(&encoder->bytes, stats.expiring_keys);
    }
    return keys;
}

/* Only what the eviction policy has a use for. */
static void put_access_hint(Buffer *out, const Session *session, const Item *item) {
    if (access_counts_frequency(session)) {
        rdb_put_byte(out, RDB_OP_FREQUENCY);
        rdb_put_byte(out, access_frequency(session, item));
    } else if (memory_settings.policy == POLICY_ALLKEYS_LRU ||
               memory_settings.policy == POLICY_VOLATILE_LRU) {
        rdb_put_byte(out, RDB_OP_IDLE);
        rdb_put_length(out, (uint64_t)access_idle_seconds(session, item));
    }
}

static void put_record(Encoder *encoder, const Session *session, const Item *item) {
    if (item_expiry(item) != EXPIRY_NEVER) {
        rdb_put_byte(&encoder->bytes, RDB_OP_EXPIRY_MS);
        rdb_put_fixed(&encoder->bytes, (uint64_t)item_expiry(item), sizeof(int64_t));
    }
    put_access_hint(&encoder->bytes, session, item);
    Slice key = item_key(item);
    rdb_value_put(&encoder->bytes, item, &key, encoder->compresses);
}

static void put_commands(Encoder *encoder, const Item *item) {
    Buffer *out = &encoder->bytes, payload = {0};
    if (item->type == TYPE_STRING) {
        PUT_COMMAND(out, SLICE("SET"), item_key(item), item_value(item));
    } else {
        rdb_value_put_payload(&payload, item, encoder->compresses);
        PUT_COMMAND(out, SLICE("RESTORE"), item_key(item), SLICE("0"), buffer_slice(&payload));
        out->failed |= payload.failed;
        buffer_free(&payload);
    }
    char text[NUMBER_TEXT_MAX];
    if (item_expiry(item) != EXPIRY_NEVER)
        PUT_COMMAND(out, SLICE("PEXPIREAT"), item_key(item),
                    number_format_integer(text, item_expiry(item)));
}

void dataset_put_item(Encoder *encoder, const Session *session, int db, const Item *item) {
    enum { ROOM_FOR_LAST_KEY_BYTES = 4096 };
    bool is_first = !encoder->bytes.len;
    if (is_first) buffer_reserve(&encoder->bytes, CHUNK_BYTES + ROOM_FOR_LAST_KEY_BYTES);
    if (is_first || db != encoder->db) put_select(encoder, db);
    if (encoder->format == DATASET_RDB)
        put_record(encoder, session, item);
    else
        put_commands(encoder, item);
}

Outlet dataset_outlet(Sink *sink, DatasetFormat format) {
    return (Outlet){sink, format, format == DATASET_RDB && persistence_settings.checksums};
}

static void note_result(Outlet *outlet, bool succeeded) {
    if (!succeeded && !outlet->error) outlet->error = errno ? errno : EIO;
}

void outlet_open(Outlet *outlet) {
    outlet->is_open = outlet->sink->open(outlet->sink);
    note_result(outlet, outlet->is_open);
}

void outlet_write(Outlet *outlet, const Buffer *chunk) {
    if (chunk->failed && !outlet->error) outlet->error = ENOMEM;
    if (outlet->error || !chunk->len) return;
    if (outlet->checksums) outlet->crc = rdb_crc(outlet->crc, buffer_slice(chunk));
    note_result(outlet, outlet->sink->write(outlet->sink, buffer_slice(chunk)));
}

int outlet_close(Outlet *outlet) {
    if (outlet->format == DATASET_RDB) {
        Buffer end = {0};
        rdb_put_byte(&end, RDB_OP_END);
        uint64_t crc = outlet->checksums ? rdb_crc(outlet->crc, buffer_slice(&end)) : 0;
        rdb_put_fixed(&end, crc, sizeof crc);
        outlet_write(outlet, &end);
        buffer_free(&end);
    }
    if (outlet->is_open) note_result(outlet, outlet->sink->close(outlet->sink, !outlet->error));
    return outlet->error;
}

typedef struct DirectWriter {
    Encoder encoder;
    Outlet outlet;
} DirectWriter;

static void pass_chunk(DirectWriter *writer) {
    outlet_write(&writer->outlet, &writer->encoder.bytes);
    writer->encoder.bytes.len = 0;
}

static bool write_item(void *context, Session *session, int db, const Item *item) {
    DirectWriter *writer = context;
    if (!writer->outlet.error) dataset_put_item(&writer->encoder, session, db, item);
    if (writer->encoder.bytes.len >= CHUNK_BYTES) pass_chunk(writer);
    return true;
}

int dataset_write_now(Session *session, Sink *sink, DatasetFormat format, Slice aux) {
    DirectWriter writer = {dataset_encoder(format), dataset_outlet(sink, format)};
    outlet_open(&writer.outlet);
    dataset_put_start(&writer.encoder, session, aux);
    pass_chunk(&writer);
    if (!writer.outlet.error) snapshot_at_once(session, write_item, &writer);
    pass_chunk(&writer);
    buffer_free(&writer.encoder.bytes);
    return outlet_close(&writer.outlet);
}
