#include "server/persist/saving.h"

#include "conf/groups/persistence.h"
#include "server/dispatch.h"
#include "server/info/info.h"
#include "server/persist/files.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/reply.h"
#include "server/script/script.h"
#include "server/stall.h"
#include "server/transaction.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

enum { RETRY_AFTER_MS = 5000 };

SavedFields saving_fields;

/* Read inside the gate, changed alone. */
static struct {
    FileSink file;
    uint64_t changes_saved, changes_being_saved;
    int64_t saved_ms, failed_ms; /* Unix time; `failed_ms` is 0 unless the last save failed */
    int64_t took_seconds;
    uint64_t saves;
} saving = {.took_seconds = -1};

static uint64_t changes_made(void) {
    uint64_t changes = 0;
    for (unsigned i = 0; i < server.worker_count; i++)
        changes += counter_get(&server.workers[i]->changes);
    return changes;
}

static bool has_rules(void) {
    return persistence_settings.save_rules.count > 0;
}

static void update_refusal(void) {
    feature_set_active(FEATURE_SNAPSHOTS, saving.failed_ms && has_rules() &&
                                              persistence_settings.stops_writes_on_error);
}

/* The folder is opened at the instant, so a later change of `dir` does not split the save. */
static int begin_save(SnapshotJob *job, Worker *worker, Buffer *aux) {
    (void)job, (void)worker;
    saving.saves++;
    saving.changes_being_saved = changes_made();
    if (saving_fields.put) saving_fields.put(aux);
    rdb_put_aux_integer(aux, "aof-base", 0);
    file_sink_init(&saving.file, folder_open(AT_FDCWD, "."), persistence_settings.rdb_name, "rdb");
    return saving.file.folder < 0 ? errno : 0;
}

static void end_save(SnapshotJob *job, Worker *worker, int error) {
    (void)job, (void)worker;
    file_close(saving.file.folder);
    if (error == ECANCELED) {
        log_notice("The background save was cancelled");
    } else if (error) {
        log_warning("Cannot save %s: %s", saving.file.name, strerror(error));
    } else {
        log_notice("DB saved on disk");
        saving.changes_saved = saving.changes_being_saved;
        saving.saved_ms = clock_unix_us() / 1000;
        saving.failed_ms = 0;
    }
    update_refusal();
}

static int begin_in_background(SnapshotJob *job, Worker *worker, Buffer *aux) {
    log_notice("Background saving started");
    return begin_save(job, worker, aux);
}

static void end_in_background(SnapshotJob *job, Worker *worker, int error) {
    int64_t now_ms = worker->session->now_ms;
    saving.took_seconds = (now_ms - job->began_ms) / 1000;
    if (error && error != ECANCELED) saving.failed_ms = now_ms;
    end_save(job, worker, error);
    if (!error) log_notice("Background saving terminated with success");
}

static SnapshotJob job = {begin_in_background, end_in_background, &saving.file.sink, DATASET_RDB};

bool saving_save_now(Worker *worker) {
    background_cancel(&job, worker);
    return background_run_now(&(SnapshotJob){begin_save, end_save, job.sink, DATASET_RDB},
                              worker) == 0;
}

void saving_submit(void) {
    if (job.state == JOB_IDLE) background_submit(&job);
}

const SnapshotJob *saving_job(void) {
    return &job;
}

int64_t saving_last_save_seconds(void) {
    return saving.saved_ms / 1000;
}

void saving_follow_flush(Worker *worker) {
    if (has_rules() && !loading_is_on()) saving_save_now(worker);
}

static bool load_file(Worker *worker, int fd, const LoadOptions *options, Buffer *error) {
    struct stat status;
    loading_begin(worker, fstat(fd, &status) == 0 ? (uint64_t)status.st_size : 0);
    int64_t began_ms = clock_monotonic_ms();
    RdbReader reader = loading_reader(file_read, &fd);
    bool loaded = rdb_load(worker, &reader, options);
    if (loaded)
        log_notice("DB loaded from disk: %.3f seconds, %" PRIu64 " keys",
                   (double)(clock_monotonic_ms() - began_ms) / 1000, loading_counts()->keys_loaded);
    else
        buffer_printf(error, "cannot load %s at offset %" PRIu64 ": %s",
                      persistence_settings.rdb_name, rdb_offset(&reader), reader.error);
    rdb_reader_free(&reader);
    loading_end();
    return loaded;
}

static bool load_with(Worker *worker, LoadOptions options, Buffer *error) {
    int fd = open(persistence_settings.rdb_name, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        buffer_printf(error, "cannot open %s: %s", persistence_settings.rdb_name, strerror(errno));
        return false;
    }
    options.keeps_expired = server_is_replica();
    bool loaded = load_file(worker, fd, &options, error);
    file_close(fd);
    if (loaded) saving.changes_saved = changes_made();
    return loaded;
}

bool saving_load(Worker *worker, bool replaces_keys, Buffer *error) {
    return load_with(worker, (LoadOptions){.replaces_keys = replaces_keys}, error);
}

bool saving_load_at_start(Worker *worker) {
    if (access(persistence_settings.rdb_name, F_OK) != 0 && errno == ENOENT) return true;
    Buffer error = {0};
    bool loaded = load_with(worker, (LoadOptions){.on_aux = saving_fields.take}, &error) ||
                  server.stopping ||
                  server_refuse_start("%.*s", (int)error.len, buffer_slice(&error).data);
    buffer_free(&error);
    return loaded;
}

bool saving_stops_call(const Call *call) {
    if (call->origin == FROM_EXEC || call->worker->effects.count) return false;
    unsigned flags = transaction_any_flags(call) | script_effective_flags(call);
    return (flags & CMD_WRITE) || !strcmp(call->command->name, "ping");
}

/* The hooks. */

static bool start(void) {
    saving.saved_ms = server.started_ms;
    return true;
}

static bool load(Worker *worker) {
    return persistence_settings.append_only || saving_load_at_start(worker);
}

/* Replaying a log has counted as changes. */
static void ready(void) {
    if (persistence_settings.append_only) saving.changes_saved = changes_made();
}

static bool prepare_shutdown(Worker *worker, unsigned flags) {
    bool saves = (flags & SHUTDOWN_SAVE) || (has_rules() && !(flags & SHUTDOWN_NOSAVE));
    if (!saves || loading_is_on()) return true;
    if (stall_is_on()) {
        log_warning("Not saving, since a script is half done");
        return false;
    }
    log_notice("Saving the final RDB snapshot before exiting");
    return saving_save_now(worker);
}

static void reconfigured(Worker *worker) {
    (void)worker;
    update_refusal();
}

static bool is_due(int64_t now_ms) {
    if (job.state != JOB_IDLE || background_progress().job) return false;
    /* Writes may be refused after a failure, and then no rule would ever be met. */
    if (saving.failed_ms) return has_rules() && now_ms - saving.failed_ms >= RETRY_AFTER_MS;
    uint64_t changes = changes_made() - saving.changes_saved;
    const SaveRules *rules = &persistence_settings.save_rules;
    for (const SaveRule *rule = rules->items; rule < rules->items + rules->count; rule++)
        if (changes >= (uint64_t)rule->changes &&
            (now_ms - saving.saved_ms) / 1000 >= rule->seconds)
            return true;
    return false;
}

static void tick(Worker *worker) {
    if (worker->index != 0) return;
    background_advance(worker);
    if (!is_due(worker->session->now_ms)) return;
    bool widened = dispatch_lock(worker, (Scope){.alone = true});
    saving_submit();
    dispatch_unlock(worker, widened);
}

static void info(Worker *worker, const char *section, Buffer *out) {
    if (strcmp(section, "persistence") != 0) return;
    BackgroundProgress progress = background_progress();
    int64_t running_seconds =
        progress.job == &job ? (worker->session->now_ms - job.began_ms) / 1000 : -1;
    loading_info(out);
    /* Nothing is forked, so nothing is copied on write. */
    buffer_append_text(out,
                       "current_cow_peak:0\r\ncurrent_cow_size:0\r\ncurrent_cow_size_age:0\r\n");
    info_ratio(out, "current_fork_perc", 100.0 * (double)progress.keys_done, (double)progress.keys);
    info_count(out, "current_save_keys_processed", progress.keys_done);
    info_count(out, "current_save_keys_total", progress.keys);
    info_count(out, "rdb_changes_since_last_save", changes_made() - saving.changes_saved);
    info_count(out, "rdb_bgsave_in_progress", background_is_under_way(&job));
    info_count(out, "rdb_last_save_time", (uint64_t)saving_last_save_seconds());
    info_text(out, "rdb_last_bgsave_status", saving.failed_ms ? "err" : "ok");
    buffer_printf(
        out, "rdb_last_bgsave_time_sec:%" PRId64 "\r\nrdb_current_bgsave_time_sec:%" PRId64 "\r\n",
        saving.took_seconds, running_seconds);
    info_count(out, "rdb_saves", saving.saves);
    info_count(out, "rdb_last_cow_size", 0);
    info_count(out, "rdb_last_load_keys_expired", loading_counts()->keys_expired);
    info_count(out, "rdb_last_load_keys_loaded", loading_counts()->keys_loaded);
}

static void reset_stats(Worker *worker) {
    (void)worker;
    saving.saves = 0;
}

static Verdict admit(Call *call) {
    if (!saving_stops_call(call)) return VERDICT_RUN;
    reply_error(
        call, "MISCONF Redis is configured to save RDB snapshots, but it's currently unable to "
              "persist to disk. Commands that may modify the data set are disabled, because this "
              "instance is configured to report errors during writes if RDB snapshotting fails "
              "(stop-writes-on-bgsave-error option). Please check the Redis logs for details about "
              "the RDB error.");
    return VERDICT_REFUSED;
}

FEATURE(FEATURE_SNAPSHOTS, .start = start, .load = load, .ready = ready,
        .prepare_shutdown = prepare_shutdown, .stop = background_stop, .reconfigured = reconfigured,
        .tick = tick, .info = info, .reset_stats = reset_stats, .admit = admit)
