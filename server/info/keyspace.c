/* The INFO sections about the keys and the tables that hold them. */
#include "server/info/sections.h"
#include "server/server.h"

#include <inttypes.h>

void section_keyspace(Worker *worker, Buffer *out) {
    for (int db = 0; db < store_databases(server.store); db++) {
        DatabaseStats stats = store_database_stats(worker->session, db);
        if (!stats.keys) continue;
        buffer_printf(out, "db%d:keys=%zu,expires=%zu,avg_ttl=%" PRId64 "\r\n", db, stats.keys,
                      stats.expiring_keys, stats.mean_ttl_ms);
    }
}

static DatabaseStats total_tables(Session *session) {
    DatabaseStats total = {0};
    for (int db = 0; db < store_databases(server.store); db++) {
        DatabaseStats stats = store_database_stats(session, db);
        total.keys += stats.keys;
        total.slots += stats.slots;
        total.index_bytes += stats.index_bytes;
        total.segments += stats.segments;
        total.unconverted_segments += stats.unconverted_segments;
        total.stashed += stats.stashed;
    }
    return total;
}

static void write_mean(Buffer *out, const char *name, uint64_t sum, uint64_t count) {
    buffer_printf(out, "%s:%.4f\r\n", name, count ? (double)sum / (double)count : 0);
}

void section_store(Worker *worker, Buffer *out) {
    const Backend *backend = backends[store_backend(server.store)];
    DatabaseStats tables = total_tables(worker->session);
    BackendCounters counters = store_counters(worker->session);
    info_text(out, "store_backend", backend->name);
    if (backend->variant) info_text(out, "store_backend_variant", backend->variant);
    info_count(out, "store_keys", tables.keys);
    info_count(out, "store_slots", tables.slots);
    write_mean(out, "store_load_factor", tables.keys - tables.stashed, tables.slots);
    info_count(out, "store_index_bytes", tables.index_bytes);
    info_count(out, "store_segments", tables.segments);
    info_count(out, "store_kicks", counters.kicks);
    info_count(out, "store_stash_size", tables.stashed);
    info_count(out, "store_lookups", counters.lookups);
    info_count(out, "store_false_reads", counters.false_reads);
    write_mean(out, "store_item_reads_per_lookup", counters.hits + counters.false_reads,
               counters.lookups);
    write_mean(out, "store_table_references_per_key", counters.table_references, counters.searches);
    info_count(out, "store_converting", tables.unconverted_segments > 0);
    info_count(out, "store_conversion_segments_left", tables.unconverted_segments);
    double left =
        tables.segments ? (double)tables.unconverted_segments / (double)tables.segments : 0;
    buffer_printf(out, "store_conversion_perc:%.2f\r\n", 100 * (1 - left));
}
