/* The INFO sections about clients and memory. */
#include "server/info/usage.h"

#include "server/clients/client_list.h"
#include "server/info/sections.h"
#include "server/memory/clients.h"
#include "store/heap.h"
#include "store/memory.h"
#include "store/pages.h"
#include "store/reclaim.h"

#include <unistd.h>

/* Written by the first worker inside the gate, or by whoever is alone. */
static size_t peak_bytes, startup_bytes;

typedef struct ClientTotals {
    size_t replicas, replica_buffer_bytes, other_buffer_bytes;
    uint64_t longest_input, longest_output;
} ClientTotals;

static void raise_to(uint64_t *most, uint64_t value) {
    if (value > *most) *most = value;
}

static ClientTotals total_clients(void) {
    ClientTotals totals = {0};
    FOR_EACH_CLIENT (client) {
        bool replica = client_is_replica(client);
        totals.replicas += replica;
        *(replica ? &totals.replica_buffer_bytes : &totals.other_buffer_bytes) +=
            counter_get(&client->buffer_bytes);
        if (replica) continue;
        raise_to(&totals.longest_input, counter_get(&client->input_bytes));
        raise_to(&totals.longest_output, counter_get(&client->output_bytes));
    }
    return totals;
}

static size_t page_bytes(void) {
    return (size_t)sysconf(_SC_PAGESIZE);
}

void usage_note_peak(void) {
    size_t used = memory_used();
    if (!startup_bytes) startup_bytes = used;
    if (used > peak_bytes) peak_bytes = used;
}

void usage_reset_peak(void) {
    peak_bytes = 0;
}

MemoryUsage usage_measure(Worker *worker) {
    ClientTotals clients = total_clients();
    size_t buffer_bytes = clients.replica_buffer_bytes + clients.other_buffer_bytes;
    MemoryUsage usage = {.used_bytes = memory_used() + buffer_bytes,
                         .startup_bytes = startup_bytes,
                         .resident_bytes = memory_resident(),
                         .replica_buffer_bytes = clients.replica_buffer_bytes,
                         .client_buffer_bytes = clients.other_buffer_bytes};
    usage.active_bytes = usage.used_bytes + heap_usage().spare_bytes;
    usage.held_bytes = usage.active_bytes + pages_idle_bytes();
    if (usage.used_bytes > peak_bytes) peak_bytes = usage.used_bytes;
    usage.peak_bytes = peak_bytes;
    for (int db = 0; db < store_databases(server.store); db++)
        usage.index_bytes += store_database_stats(worker->session, db).index_bytes;
    usage.overhead_bytes = startup_bytes + buffer_bytes + usage.index_bytes;
    if (usage.overhead_bytes > usage.used_bytes) usage.overhead_bytes = usage.used_bytes;
    return usage;
}

void section_clients(Worker *worker, Buffer *out) {
    (void)worker;
    ClientTotals totals = total_clients();
    info_count(out, "connected_clients", clients_count() - totals.replicas);
    info_count(out, "cluster_connections", 0);
    info_count(out, "maxclients", (uint64_t)network_settings.max_clients);
    info_count(out, "client_recent_max_input_buffer", totals.longest_input);
    info_count(out, "client_recent_max_output_buffer", totals.longest_output);
}

static void write_percent(Buffer *out, const char *name, size_t part, size_t whole) {
    buffer_printf(out, "%s:%.2f%%\r\n", name, whole ? 100.0 * (double)part / (double)whole : 0);
}

static void write_excess(Buffer *out, const char *name, size_t outer, size_t inner) {
    buffer_printf(out, "%s_ratio:%.2f\r\n%s_bytes:%td\r\n", name,
                  inner ? (double)outer / (double)inner : 0, name, (ptrdiff_t)(outer - inner));
}

void section_memory(Worker *worker, Buffer *out) {
    MemoryUsage usage = usage_measure(worker);
    size_t used = usage.used_bytes, dataset = used - usage.overhead_bytes;
    info_bytes(out, "used_memory", used);
    info_bytes(out, "used_memory_rss", usage.resident_bytes);
    info_bytes(out, "used_memory_peak", usage.peak_bytes);
    write_percent(out, "used_memory_peak_perc", used, usage.peak_bytes);
    info_count(out, "used_memory_overhead", usage.overhead_bytes);
    info_count(out, "used_memory_startup", usage.startup_bytes);
    info_count(out, "used_memory_dataset", dataset);
    write_percent(out, "used_memory_dataset_perc", dataset,
                  used > usage.startup_bytes ? used - usage.startup_bytes : 0);
    info_count(out, "allocator_allocated", used);
    info_count(out, "allocator_active", usage.active_bytes);
    info_count(out, "allocator_resident", usage.held_bytes);
    info_bytes(out, "total_system_memory", (size_t)sysconf(_SC_PHYS_PAGES) * page_bytes());
    write_excess(out, "allocator_frag", usage.active_bytes, used);
    write_excess(out, "allocator_rss", usage.held_bytes, usage.active_bytes);
    write_excess(out, "rss_overhead", usage.resident_bytes, usage.held_bytes);
    write_excess(out, "mem_fragmentation", usage.resident_bytes, used);
    info_count(out, "mem_not_counted_for_evict", usage.replica_buffer_bytes);
    info_count(out, "mem_clients_slaves", usage.replica_buffer_bytes);
    info_count(out, "mem_clients_normal", usage.client_buffer_bytes);
    info_count(out, "mem_cluster_links", 0);
    info_text(out, "mem_allocator", "libc");
    ReclaimStats reclaim = reclaim_stats();
    info_count(out, "lazyfree_pending_objects", reclaim.pending_objects);
    info_count(out, "lazyfreed_objects", reclaim.freed_objects);
}
