/* MEMORY: what a key and the whole server take. */
#include "store/memory.h"

#include "conf/groups/memory.h"
#include "server/commands/handler.h"
#include "server/feature.h"
#include "server/info/info.h"
#include "server/info/usage.h"
#include "server/observe/report.h"
#include "store/compaction.h"
#include "store/heap.h"
#include "store/pages.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

/* Collections keep count of their bytes, so SAMPLES is checked but not needed. */
static void usage_command(Call *call) {
    for (int i = 3; i < call->argc; i += 2) {
        int64_t samples = -1;
        if (arg_is(call->argv[i], "SAMPLES") && i + 1 < call->argc &&
            !arg_integer(call, call->argv[i + 1], &samples))
            return;
        if (samples >= 0) continue;
        reply_syntax_error(call);
        return;
    }
    Key key = call_key(call, call->argv[2]);
    const Item *item = store_read(call->session, call->db, key);
    if (!item) {
        reply_null(call);
        return;
    }
    /* A nearly empty table would charge all its room to one key. */
    enum { INDEX_BYTES_MAX = 16 };
    const Table *table = store_table(call->session, call->db, key.hash);
    size_t index_bytes = table->bytes / table->count;
    reply_count(call, item_memory(item) +
                          (index_bytes < INDEX_BYTES_MAX ? index_bytes : INDEX_BYTES_MAX));
}

/* A map whose pairs are counted as they are replied. */
typedef struct Fields {
    Call *call;
    size_t count;
} Fields;

static void put_name(Fields *fields, const char *name) {
    reply_text(fields->call, name);
    fields->count++;
}

static void put_count(Fields *fields, const char *name, size_t value) {
    put_name(fields, name);
    reply_count(fields->call, value);
}

static void put_ratio(Fields *fields, const char *name, size_t part, size_t whole) {
    put_name(fields, name);
    reply_double(fields->call, whole ? (double)part / (double)whole : 0);
}

static void put_excess(Fields *fields, const char *ratio_name, const char *bytes_name, size_t outer,
                       size_t inner) {
    put_ratio(fields, ratio_name, outer, inner);
    put_name(fields, bytes_name);
    reply_integer(fields->call, (int64_t)outer - (int64_t)inner);
}

/* The features' lines of INFO memory, as a string with a newline before each. */
static Buffer ask_features(Worker *worker) {
    Buffer lines = {0};
    buffer_append_byte(&lines, '\n');
    FOR_EACH_FEATURE (feature, info) feature->hooks.info(worker, "memory", &lines);
    buffer_append_byte(&lines, '\0');
    return lines;
}

static size_t figure_in(const char *lines, const char *name) {
    char label[QUOTED_BYTES_MAX];
    (void)snprintf(label, sizeof label, "\n%s:", name);
    const char *line = strstr(lines, label);
    return line ? strtoull(line + strlen(label), NULL, 10) : 0;
}

/* Returns how many keys there are. */
static size_t put_databases(Fields *fields) {
    size_t keys = 0;
    for (int db = 0; db < store_databases(server.store); db++) {
        DatabaseStats stats = store_database_stats(fields->call->session, db);
        if (!stats.keys) continue;
        keys += stats.keys;
        char name[NUMBER_TEXT_MAX];
        (void)snprintf(name, sizeof name, "db.%d", db);
        put_name(fields, name);
        reply_map(fields->call, 3);
        Fields inner = {fields->call};
        put_count(&inner, "overhead.hashtable.main", stats.index_bytes);
        put_count(&inner, "overhead.hashtable.expires", 0); /* expiry has no index */
        put_count(&inner, "overhead.hashtable.slot-to-keys", 0);
    }
    return keys;
}

static void reply_stats(Call *call, const char *feature_lines) {
    MemoryUsage usage = usage_measure(call->worker);
    size_t used = usage.used_bytes, dataset = used - usage.overhead_bytes;
    size_t grown = used > usage.startup_bytes ? used - usage.startup_bytes : 0;
    size_t mark = reply_mark(call);
    Fields fields = {call};
    put_count(&fields, "peak.allocated", usage.peak_bytes);
    put_count(&fields, "total.allocated", used);
    put_count(&fields, "startup.allocated", usage.startup_bytes);
    put_count(&fields, "replication.backlog", figure_in(feature_lines, "mem_replication_backlog"));
    put_count(&fields, "clients.slaves", usage.replica_buffer_bytes);
    put_count(&fields, "clients.normal", usage.client_buffer_bytes);
    put_count(&fields, "cluster.links", 0);
    put_count(&fields, "aof.buffer", figure_in(feature_lines, "mem_aof_buffer"));
    put_count(&fields, "lua.caches", figure_in(feature_lines, "used_memory_scripts_eval"));
    put_count(&fields, "functions.caches", figure_in(feature_lines, "used_memory_functions"));
    size_t keys = put_databases(&fields);
    put_count(&fields, "overhead.total", usage.overhead_bytes);
    put_count(&fields, "keys.count", keys);
    put_count(&fields, "keys.bytes-per-key", keys ? grown / keys : 0);
    put_count(&fields, "dataset.bytes", dataset);
    put_ratio(&fields, "dataset.percentage", 100 * dataset, grown);
    put_ratio(&fields, "peak.percentage", 100 * used, usage.peak_bytes);
    put_count(&fields, "allocator.allocated", used);
    put_count(&fields, "allocator.active", usage.active_bytes);
    put_count(&fields, "allocator.resident", usage.held_bytes);
    put_excess(&fields, "allocator-fragmentation.ratio", "allocator-fragmentation.bytes",
               usage.active_bytes, used);
    put_excess(&fields, "allocator-rss.ratio", "allocator-rss.bytes", usage.held_bytes,
               usage.active_bytes);
    put_excess(&fields, "rss-overhead.ratio", "rss-overhead.bytes", usage.resident_bytes,
               usage.held_bytes);
    put_excess(&fields, "fragmentation", "fragmentation.bytes", usage.resident_bytes, used);
    reply_close(call, mark, RESP_MAP, fields.count);
}

static void stats_command(Call *call) {
    Buffer feature_lines = ask_features(call->worker);
    if (feature_lines.failed)
        reply_out_of_memory(call);
    else
        reply_stats(call, feature_lines.data);
    buffer_free(&feature_lines);
}

static void doctor_command(Call *call) {
    enum { NOTABLE_BYTES = 32 * 1024 * 1024 };
    MemoryUsage usage = usage_measure(call->worker);
    size_t used = usage.used_bytes, limit = (size_t)memory_settings.limit_bytes;
    const struct {
        bool applies;
        const char *text;
    } findings[] = {
        {limit && used > limit - limit / 10 && memory_settings.policy == POLICY_NOEVICTION,
         "Over 90% of maxmemory is in use, and under noeviction writes fail at the limit."},
        {memory_is_short(), "The system has refused memory. Writes fail until keys are deleted."},
        {usage.resident_bytes > used + used / 2 + NOTABLE_BYTES,
         "Resident memory is over 1.5 times what is in use. After deletions it falls by itself; "
         "MEMORY MALLOC-STATS shows where it is."},
        {usage.client_buffer_bytes > NOTABLE_BYTES,
         "Clients hold large buffers. CLIENT LIST shows which, and maxmemory-clients bounds them."},
        {usage.replica_buffer_bytes > NOTABLE_BYTES,
         "Replicas hold large buffers: they receive more slowly than this server writes."},
    };
    Buffer text = {0};
    for (size_t i = 0; i < sizeof findings / sizeof findings[0]; i++)
        if (findings[i].applies) buffer_printf(&text, "%s\n", findings[i].text);
    if (!text.len) buffer_append_text(&text, "No memory problem was found.\n");
    reply_report(call, &text);
}

static void malloc_stats_command(Call *call) {
    HeapUsage heap = heap_usage();
    struct mallinfo2 general = mallinfo2();
    Buffer text = {0};
    info_count(&text, "heap_page_bytes", heap.page_bytes);
    info_count(&text, "heap_block_bytes", heap.block_bytes);
    info_count(&text, "heap_spare_bytes", heap.spare_bytes);
    info_count(&text, "heap_idle_bytes", pages_idle_bytes());
    info_count(&text, "heap_moved_bytes", heap.moved_bytes);
    info_count(&text, "malloc_used_bytes", general.uordblks + general.hblkhd);
    info_count(&text, "malloc_free_bytes", general.fordblks);
    info_count(&text, "resident_bytes", memory_resident());
    reply_report(call, &text);
}

static void purge_command(Call *call) {
    compaction_request(server.store);
    reply_ok(call);
}

/* clang-format off */
#define PER_SHARD .tips = "nondeterministic_output request_policy:all_shards response_policy:special"

static Command commands[] = {
    {"memory", NULL, -2, .since = "4.0.0", "", "Reports on memory."},
    {"memory|doctor", doctor_command, 2, CMD_ALONE, .since = "4.0.0", "",
     "Describes memory problems, with advice.", "The findings and wording are our own.", PER_SHARD},
    {"memory|malloc-stats", malloc_stats_command, 2, .since = "4.0.0", "",
     "Shows the allocators' totals.", "Describes duokv's heap and glibc's malloc.", PER_SHARD},
    {"memory|purge", purge_command, 2, .since = "4.0.0", "",
     "Returns free memory to the system.", "The work is done in the background.",
     "request_policy:all_shards response_policy:all_succeeded"},
    {"memory|stats", stats_command, 2, CMD_ALONE, .since = "4.0.0", "",
     "Breaks down the memory in use.",
     "The totals leave out the backlog and the AOF buffer, and count the script caches as data.",
     PER_SHARD},
    {"memory|usage", usage_command, -3, CMD_READONLY | CMD_KEEPS_ACCESS, 0, {KEY_AT(2, KEY_RO)},
     "4.0.0", "key [SAMPLES count:int]", "Returns the bytes that a key and its value take.",
     "Counts every element in constant time, whatever SAMPLES says."},
    HELP_ROW("memory", 0, "4.0.0"),
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
