/* A rewrite cuts the log at a snapshot's instant. Later effects go to a new increment while the
 * snapshot becomes the new base, and then one change of the manifest drops the older files.
 * Switching the log on is the same, except that there are no older files to fall back on. */
#include "server/persist/aof.h"

#include "server/dispatch.h"
#include "server/info/info.h"
#include "server/persist/aof_folder.h"
#include "server/persist/aof_log.h"
#include "server/persist/aof_replies.h"
#include "server/persist/files.h"
#include "server/persist/saving.h"
#include "server/process/log.h"
#include "server/stall.h"

#include <errno.h>
#include <inttypes.h>

enum { RETRY_AFTER_MS = 1000, RETRY_DOUBLINGS_MAX = 10 };

/* Read inside the gate, changed alone. */
static struct {
    bool is_enabled, is_suspended;
    bool is_complete; /* the files on disk lead up to the log's present end */
    /* The files held `bytes` when the log stood at `position`. */
    uint64_t base_bytes, bytes, position;
    uint64_t rewrites, failures_in_a_row;
    int64_t failed_ms, took_seconds;
} aof = {.took_seconds = -1};

static struct {
    Sink sink;
    FileSink file;
    AofFile base;
    bool cuts_log;
    uint64_t position, gaps; /* the log's, at the instant */
} rewrite;

static bool start_log(int fd, uint64_t size) {
    if (!aof_log_start(fd, size)) return false;
    feature_hold(FEATURE_AOF);
    return true;
}

static void stop_log(void) {
    if (aof_log_is_on()) feature_release(FEATURE_AOF);
    aof_log_stop();
    aof_folder_close();
    aof.is_complete = false;
}

static uint64_t current_bytes(void) {
    return aof.bytes + (aof.is_complete ? aof_log_position() - aof.position : 0);
}

/* Rewriting. */

static bool open_base(Sink *sink) {
    (void)sink;
    return (!rewrite.cuts_log || aof_log_switch(aof_folder_add_increment)) &&
           rewrite.file.sink.open(&rewrite.file.sink);
}

static bool write_base(Sink *sink, Slice bytes) {
    (void)sink;
    return rewrite.file.sink.write(&rewrite.file.sink, bytes);
}

static bool close_base(Sink *sink, bool whole) {
    (void)sink;
    bool closed = rewrite.file.sink.close(&rewrite.file.sink, whole);
    if (!rewrite.file.is_in_place) return closed;
    if (closed && aof_folder_adopt_base(&rewrite.base, rewrite.cuts_log)) return true;
    aof_folder_discard_base(&rewrite.base);
    return false;
}

static int begin_rewrite(SnapshotJob *job, Worker *worker, Buffer *aux) {
    (void)worker;
    log_notice("Writing a new base for the append-only file");
    aof.rewrites++;
    bool is_rdb = persistence_settings.aof_base_is_rdb;
    rewrite.cuts_log = aof.is_enabled && !aof.is_suspended;
    if (!aof.is_complete && (!aof_folder_open_afresh() || (rewrite.cuts_log && !start_log(-1, 0))))
        return errno;
    if (!aof_folder_name_base(is_rdb, &rewrite.base)) return errno;
    rewrite.sink = (Sink){open_base, write_base, close_base};
    file_sink_init(&rewrite.file, aof_folder_descriptor(), rewrite.base.name, "base");
    job->format = is_rdb ? DATASET_RDB : DATASET_COMMANDS;
    rdb_put_aux_integer(aux, "aof-base", 1);
    rewrite.position = aof_log_position();
    rewrite.gaps = aof_log_gaps();
    if (rewrite.cuts_log) aof_log_cut();
    return 0;
}

static void end_rewrite(SnapshotJob *job, Worker *worker, int error) {
    aof_log_switch(NULL); /* in case the sink was never opened */
    aof.is_complete = aof_folder_is_current();
    if (!aof.is_complete) stop_log();
    if (error == ECANCELED) {
        log_notice("The rewrite of the append-only file was cancelled");
        return;
    }
    aof.took_seconds = (worker->session->now_ms - job->began_ms) / 1000;
    aof.failures_in_a_row = error ? aof.failures_in_a_row + 1 : 0;
    if (error) {
        aof.failed_ms = worker->session->now_ms;
        log_warning("Cannot rewrite the append-only file: %s", strerror(error));
        return;
    }
    aof.bytes = aof.base_bytes = rewrite.file.size;
    aof.position = rewrite.position;
    aof_log_mend(rewrite.gaps);
    log_notice("Background AOF rewrite finished successfully");
}

static SnapshotJob job = {begin_rewrite, end_rewrite, &rewrite.sink};

void aof_submit_rewrite(void) {
    if (job.state == JOB_IDLE) background_submit(&job);
}

const SnapshotJob *aof_rewrite_job(void) {
    return &job;
}

static bool needs_rewrite(void) {
    return aof.is_enabled && !aof.is_suspended && (!aof.is_complete || aof_log_needs_mending());
}

static bool has_outgrown_its_base(void) {
    int64_t percent = persistence_settings.rewrite_growth_percent;
    uint64_t bytes = current_bytes();
    return aof.is_complete && percent && bytes > (uint64_t)persistence_settings.rewrite_min_bytes &&
           bytes > aof.base_bytes &&
           (double)bytes * 100 >= (double)aof.base_bytes * (double)(100 + percent);
}

/* Each attempt leaves an increment behind, so those that can wait become ever rarer. */
static bool is_rewrite_due(int64_t now_ms) {
    if (job.state != JOB_IDLE || !(needs_rewrite() || has_outgrown_its_base())) return false;
    if (!aof.failures_in_a_row) return true;
    uint64_t doublings = needs_rewrite() ? 0 : aof.failures_in_a_row - 1;
    if (doublings > RETRY_DOUBLINGS_MAX) doublings = RETRY_DOUBLINGS_MAX;
    return now_ms - aof.failed_ms >= (int64_t)RETRY_AFTER_MS << doublings;
}

/* On and off. */

static void discontinue(Worker *worker) {
    background_cancel(&job, worker);
    stop_log();
}

void aof_suspend(Worker *worker) {
    aof.is_suspended = true;
    discontinue(worker);
}

void aof_resume(void) {
    aof.is_suspended = false;
    if (needs_rewrite()) aof_submit_rewrite();
}

static bool continue_log(const OpenedLog *log, Buffer *error) {
    if (!start_log(log->fd, log->file_size)) {
        buffer_printf(error, "cannot start the append-only file: %s", strerror(errno));
        return false;
    }
    aof.is_complete = true;
    aof.base_bytes = log->sizes.base_bytes;
    aof.bytes = log->sizes.total_bytes;
    aof.position = aof_log_position();
    return true;
}

bool aof_reload(Worker *worker, Buffer *error) {
    if (needs_rewrite() && background_run_now(&job, worker) != 0) {
        buffer_append_text(error, "the append-only file is incomplete");
        return false;
    }
    discontinue(worker);
    rdb_load_clear(worker);
    OpenedLog log;
    /* Left enabled, a log that failed to load would be replaced by what little did. */
    bool loaded = aof_folder_load(worker, &log, error);
    if (!loaded) aof.is_enabled = persistence_settings.append_only = false;
    if (loaded && log.found && aof.is_enabled) return continue_log(&log, error);
    if (loaded && log.found) file_close(log.fd);
    aof_folder_close();
    return loaded;
}

/* The hooks. */

static bool start(void) {
    aof.is_enabled = persistence_settings.append_only;
    aof_log_set_policy(persistence_settings.fsync_policy);
    return aof_replies_start();
}

/* Without a log yet, the snapshot file's data becomes the first base. */
static bool create_log(Worker *worker) {
    if (!saving_load_at_start(worker)) return false;
    int error = server.stopping ? 0 : background_run_now(&job, worker);
    return !error || server_refuse_start("cannot create the append-only file in %s: %s",
                                         persistence_settings.aof_folder, strerror(error));
}

static bool load(Worker *worker) {
    if (!aof.is_enabled) return true;
    Buffer error = {0};
    OpenedLog log;
    bool loaded =
        aof_folder_load(worker, &log, &error) && (!log.found || continue_log(&log, &error));
    if (!loaded && !server.stopping)
        server_refuse_start("%.*s", (int)error.len, buffer_slice(&error).data);
    buffer_free(&error);
    if (!loaded) return server.stopping;
    return log.found || create_log(worker);
}

static bool prepare_shutdown(Worker *worker, unsigned flags) {
    if (!aof.is_enabled || aof.is_suspended || loading_is_on()) return true;
    bool is_safe = needs_rewrite() ? !stall_is_on() && background_run_now(&job, worker) == 0
                                   : aof_log_sync(aof_log_position());
    if (!is_safe) log_warning("The append-only file does not hold the latest writes");
    return is_safe || (flags & SHUTDOWN_NOSAVE);
}

/* The snapshots' own `stop` has ended any rewrite. */
static void stop(void) {
    stop_log();
    aof_replies_stop();
}

static bool reconfigure(Worker *worker, SettingError *error) {
    (void)worker;
    return aof.is_enabled == persistence_settings.append_only || !loading_is_on() ||
           setting_refuse(error, "appendonly cannot change while data is loading");
}

static void reconfigured(Worker *worker) {
    aof_log_set_policy(persistence_settings.fsync_policy);
    if (aof.is_enabled == persistence_settings.append_only) return;
    aof.is_enabled = persistence_settings.append_only;
    discontinue(worker);
    if (needs_rewrite()) aof_submit_rewrite();
}

static void tick(Worker *worker) {
    if (worker->index != 0 || !is_rewrite_due(worker->session->now_ms)) return;
    bool widened = dispatch_lock(worker, (Scope){.alone = true});
    if (is_rewrite_due(worker->session->now_ms)) aof_submit_rewrite();
    dispatch_unlock(worker, widened);
}

static void info(Worker *worker, const char *section, Buffer *out) {
    if (!strcmp(section, "memory"))
        info_count(out, "mem_aof_buffer", aof.is_enabled ? aof_log_stats().unwritten_bytes : 0);
    if (strcmp(section, "persistence") != 0) return;
    bool is_under_way = background_is_under_way(&job),
         is_scheduled = job.state != JOB_IDLE && !is_under_way;
    int64_t running_seconds =
        job.state == JOB_RUNNING ? (worker->session->now_ms - job.began_ms) / 1000 : -1;
    info_count(out, "aof_enabled", aof.is_enabled);
    info_count(out, "aof_rewrite_in_progress", is_under_way);
    info_count(out, "aof_rewrite_scheduled", is_scheduled);
    buffer_printf(out,
                  "aof_last_rewrite_time_sec:%" PRId64 "\r\naof_current_rewrite_time_sec:%" PRId64
                  "\r\n",
                  aof.took_seconds, running_seconds);
    info_text(out, "aof_last_bgrewrite_status", aof.failures_in_a_row ? "err" : "ok");
    info_count(out, "aof_rewrites", aof.rewrites);
    info_count(out, "aof_rewrites_consecutive_failures", aof.failures_in_a_row);
    info_text(out, "aof_last_write_status", aof_log_error() ? "err" : "ok");
    buffer_append_text(
        out, "aof_last_cow_size:0\r\nmodule_fork_in_progress:0\r\nmodule_fork_last_cow_size:0\r\n");
    if (!aof.is_enabled) return;
    AofLogStats stats = aof_log_stats();
    info_count(out, "aof_current_size", current_bytes());
    info_count(out, "aof_base_size", aof.base_bytes);
    info_count(out, "aof_pending_rewrite", is_scheduled);
    info_count(out, "aof_buffer_length", stats.unwritten_bytes);
    info_count(out, "aof_pending_bio_fsync", stats.is_syncing);
    info_count(out, "aof_delayed_fsync", 0); /* no write is ever put off for an fsync */
}

static void reset_stats(Worker *worker) {
    (void)worker;
    aof.rewrites = 0;
}

FEATURE(FEATURE_AOF, .start = start, .load = load, .prepare_shutdown = prepare_shutdown,
        .stop = stop, .reconfigure = reconfigure, .reconfigured = reconfigured, .tick = tick,
        .info = info, .reset_stats = reset_stats, .error_replied = aof_replay_note_error,
        .admit = aof_replies_admit, .after_call = aof_replies_after_call,
        .key_changed = aof_replies_key_changed, .effects = aof_replies_effects,
        .before_replies = aof_replies_release)
