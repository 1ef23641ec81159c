#include "server/replication/info.h"

#include "server/info/info.h"
#include "server/process/clock.h"
#include "server/process/shutdown.h"
#include "server/replication/failover.h"
#include "server/replication/link.h"
#include "server/replication/primary.h"
#include "server/replication/replica.h"
#include "server/replication/sync.h"
#include "server/reply.h"

#include <inttypes.h>

static void info_integer(Buffer *out, const char *name, int64_t value) {
    buffer_printf(out, "%s:%" PRId64 "\r\n", name, value);
}

static void describe_transfer(const Handshake *handshake, Buffer *out) {
    int64_t total = handshake->total_bytes, received = handshake->received_bytes;
    info_integer(out, "master_sync_total_bytes", total);
    info_integer(out, "master_sync_read_bytes", received);
    info_integer(out, "master_sync_left_bytes", total - received);
    info_ratio(out, "master_sync_perc", 100.0 * (double)received, (double)total);
    info_integer(out, "master_sync_last_io_seconds_ago",
                 (clock_monotonic_ms() - handshake->received_ms) / 1000);
}

static void describe_link(int64_t now_ms, Buffer *out) {
    const ReplicaStatus *status = replica_status();
    bool is_up = status->state == LINK_UP, is_syncing = replica_is_syncing();
    info_text(out, "master_host", replication_settings.primary.host);
    info_integer(out, "master_port", replication_settings.primary.port);
    info_text(out, "master_link_status", is_up ? "up" : "down");
    info_integer(out, "master_last_io_seconds_ago",
                 is_up ? (now_ms - link_client()->active_ms) / 1000 : -1);
    info_count(out, "master_sync_in_progress", is_syncing);
    info_count(out, "slave_read_repl_offset", backlog_end() + link_unapplied_bytes());
    info_count(out, "slave_repl_offset", backlog_end());
    if (is_syncing) describe_transfer(status->handshake, out);
    if (!is_up)
        info_integer(out, "master_link_down_since_seconds",
                     status->down_since_ms ? (now_ms - status->down_since_ms) / 1000 : -1);
    if (*status->error) info_text(out, "master_link_error", status->error);
    info_integer(out, "slave_priority", replication_settings.priority);
    info_count(out, "slave_read_only", replication_settings.is_read_only);
    info_count(out, "replica_announced", replication_settings.is_announced);
}

static void describe_followers(int64_t now_ms, Buffer *out) {
    static const char *const stages[] = {[STAGE_QUEUED] = "wait_bgsave",
                                         [STAGE_COPYING] = "send_bulk",
                                         [STAGE_LOADING] = "send_bulk",
                                         [STAGE_STREAMING] = "online"};
    info_count(out, "connected_slaves", followers_count());
    if (primary_needs_replicas()) info_count(out, "min_slaves_good_slaves", followers_count_good());
    unsigned number = 0;
    FOR_EACH_FOLLOWER (follower)
        buffer_printf(out, "slave%u:ip=%s,port=%d,state=%s,offset=%" PRId64 ",lag=%" PRId64 "\r\n",
                      number++, follower->address.host, (int)follower->address.port,
                      stages[follower->stage], (int64_t)follower->acknowledged,
                      (now_ms - follower->acknowledged_ms) / 1000);
}

/* Redis numbers bytes from 1, so the offset of a byte is the position after it. */
static void describe_history(Buffer *out) {
    uint64_t start = backlog_stats().start;
    info_text(out, "master_replid", history.id.text);
    info_text(out, "master_replid2", history.former_id.text);
    info_count(out, "master_repl_offset", backlog_end());
    info_integer(out, "second_repl_offset", history.former_end < 0 ? -1 : history.former_end + 1);
    info_count(out, "repl_backlog_active", backlog_is_on());
    info_integer(out, "repl_backlog_size", replication_settings.backlog_bytes);
    info_count(out, "repl_backlog_first_byte_offset", backlog_is_on() ? start + 1 : 0);
    info_count(out, "repl_backlog_histlen", backlog_end() - start);
}

static void describe_memory(Buffer *out) {
    size_t held = backlog_stats().held_bytes;
    info_count(out, "mem_replication_backlog", held < backlog_size() ? held : backlog_size());
    info_count(out, "mem_total_replication_buffers", held);
}

void replication_info(Worker *worker, const char *section, Buffer *out) {
    int64_t now_ms = worker->session->now_ms;
    if (strcmp(section, "replication") == 0) {
        info_text(out, "role", server_is_replica() ? "slave" : "master");
        if (server_is_replica()) describe_link(now_ms, out);
        describe_followers(now_ms, out);
        info_text(out, "master_failover_state", failover_state_name());
        describe_history(out);
    } else if (strcmp(section, "stats") == 0) {
        info_count(out, "sync_full", sync_stats.full);
        info_count(out, "sync_partial_ok", sync_stats.continued);
        info_count(out, "sync_partial_err", sync_stats.not_continued);
    } else if (strcmp(section, "memory") == 0) {
        describe_memory(out);
    } else if (strcmp(section, "server") == 0 && shutdown_deadline_ms()) {
        info_integer(out, "shutdown_in_milliseconds", shutdown_deadline_ms() - now_ms);
    }
}

static void reply_replica_role(Call *call) {
    static const char *const states[] = {[LINK_DOWN] = "connect",
                                         [LINK_CONNECTING] = "connecting",
                                         [LINK_LOADING] = "sync",
                                         [LINK_UP] = "connected",
                                         [LINK_STOPPED] = "none"};
    LinkState state = replica_status()->state;
    reply_array(call, 5);
    reply_text(call, "slave");
    reply_text(call, replication_settings.primary.host);
    reply_integer(call, replication_settings.primary.port);
    reply_text(call, replica_is_syncing() ? "sync" : states[state]);
    reply_integer(call, state == LINK_UP ? (int64_t)backlog_end() : -1);
}

static void reply_primary_role(Call *call) {
    char text[NUMBER_TEXT_MAX];
    reply_array(call, 3);
    reply_text(call, "master");
    reply_count(call, backlog_end());
    size_t mark = reply_mark(call), count = 0;
    FOR_EACH_FOLLOWER (follower) {
        if (!follower_is_online(follower)) continue;
        reply_array(call, 3);
        reply_text(call, follower->address.host);
        reply_bulk(call, number_format_integer(text, follower->address.port));
        reply_bulk(call, number_format_integer(text, follower->acknowledged));
        count++;
    }
    reply_close(call, mark, RESP_ARRAY, count);
}

void role_command(Call *call) {
    if (server_is_replica())
        reply_replica_role(call);
    else
        reply_primary_role(call);
}
