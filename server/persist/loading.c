#include "server/persist/loading.h"

#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/stall.h"

#include <errno.h>
#include <inttypes.h>

enum { SERVE_EVERY_MS = 2, LOG_EVERY_MS = 1000 };

static struct Loading {
    Worker *worker; /* NULL unless loading */
    RdbSource *source;
    uint64_t total_bytes, loaded_bytes;
    int64_t began_unix_ms;
    int64_t began_ms, served_ms, logged_ms; /* on the monotonic clock */
    LoadCounts counts;
} loading;

void loading_begin(Worker *worker, uint64_t total_bytes) {
    int64_t now_ms = clock_monotonic_ms();
    store_refresh_time(worker->session);
    loading = (struct Loading){.worker = worker,
                               .total_bytes = total_bytes,
                               .began_unix_ms = worker->session->now_ms,
                               .began_ms = now_ms,
                               .served_ms = now_ms,
                               .logged_ms = now_ms};
    stall_begin(CMD_LOADING, "LOADING Redis is loading the dataset in memory");
}

void loading_end(void) {
    stall_end();
    store_refresh_time(loading.worker->session);
    loading.worker = NULL;
}

bool loading_is_on(void) {
    return loading.worker != NULL;
}

static double percent_loaded(void) {
    if (!loading.total_bytes) return 0;
    return 100.0 * (double)loading.loaded_bytes / (double)loading.total_bytes;
}

bool loading_serve_clients(void) {
    int64_t now_ms = clock_monotonic_ms();
    if (now_ms - loading.logged_ms >= LOG_EVERY_MS) {
        loading.logged_ms = now_ms;
        if (loading.total_bytes)
            log_notice("Loading: %.0f%% of %" PRIu64 " bytes", percent_loaded(),
                       loading.total_bytes);
        else
            log_notice("Loading: %" PRIu64 " bytes so far", loading.loaded_bytes);
    }
    if (now_ms - loading.served_ms >= SERVE_EVERY_MS && !server.stopping) {
        stall_serve_clients(loading.worker);
        loading.served_ms = clock_monotonic_ms();
    }
    return !server.stopping;
}

static ssize_t read_with_progress(void *context, void *bytes, size_t size) {
    if (!loading_serve_clients()) {
        errno = ECANCELED;
        return -1;
    }
    ssize_t got = loading.source(context, bytes, size);
    if (got > 0) loading.loaded_bytes += (uint64_t)got;
    return got;
}

RdbReader loading_reader(RdbSource *source, void *context) {
    loading.source = source;
    return rdb_reader_from(read_with_progress, context);
}

LoadCounts *loading_counts(void) {
    return &loading.counts;
}

void loading_info(Buffer *out) {
    buffer_printf(out, "loading:%d\r\nasync_loading:0\r\n", loading_is_on());
    if (!loading_is_on()) return;
    double percent = percent_loaded();
    double elapsed_seconds = (double)(clock_monotonic_ms() - loading.began_ms) / 1000;
    buffer_printf(out,
                  "loading_start_time:%" PRId64 "\r\nloading_total_bytes:%" PRIu64 "\r\n"
                  "loading_loaded_bytes:%" PRIu64 "\r\nloading_loaded_perc:%.2f\r\n"
                  "loading_eta_seconds:%.0f\r\n",
                  loading.began_unix_ms / 1000, loading.total_bytes, loading.loaded_bytes, percent,
                  percent > 0 ? elapsed_seconds * (100 - percent) / percent : 1);
}
