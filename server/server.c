#include "server/server.h"

#include "server/command.h"
#include "server/feature.h"
#include "server/net/listener.h"
#include "server/net/worker.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/process/shutdown.h"
#include "server/store_settings.h"
#include "store/memory.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

Server server;

bool server_refuse_start(const char *format, ...) {
    char reason[1024];
    va_list args;
    va_start(args, format);
    (void)vsnprintf(reason, sizeof reason, format, args);
    va_end(args);
    (void)fprintf(stderr, "duokv-server: %s\n", reason);
    if (*process_settings.log_file) log_warning("%s", reason);
    return false;
}

static unsigned usable_cores(void) {
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) != 0) return 1;
    return CPU_COUNT(&cores) < WORKERS_MAX ? (unsigned)CPU_COUNT(&cores) : WORKERS_MAX;
}

static void stop_workers(void) {
    server.stopping = true;
    for (unsigned i = 0; i < server.worker_count; i++) worker_stop(server.workers[i]);
}

bool server_shut_down(Worker *worker, unsigned flags) {
    FOR_EACH_FEATURE (feature, prepare_shutdown) {
        if (!feature->hooks.prepare_shutdown(worker, flags) && !(flags & SHUTDOWN_FORCE))
            return false;
    }
    stop_workers();
    return true;
}

static void on_signal(evutil_socket_t number, short events, void *context) {
    (void)events;
    Worker *worker = context;
    log_warning("Received %s, shutting down", number == SIGINT ? "SIGINT" : "SIGTERM");
    worker_enter_alone(worker);
    unsigned flags = number == SIGINT ? process_settings.on_sigint : process_settings.on_sigterm;
    if (!server.stopping && !shutdown_begin(worker, flags, NULL))
        log_warning("Errors trying to shut down the server; it goes on");
    worker_leave(worker);
}

static bool create_workers(void) {
    if (!network_settings.workers) network_settings.workers = usable_cores();
    server.workers = memory_zalloc((size_t)network_settings.workers * sizeof(void *));
    for (; server.worker_count < network_settings.workers; server.worker_count++) {
        server.workers[server.worker_count] = worker_create(server.worker_count);
        if (!server.workers[server.worker_count])
            return server_refuse_start("cannot create a worker: %s", strerror(errno));
    }
    return true;
}

static bool start_features(void) {
    FOR_EACH_FEATURE (feature, start) {
        if (!feature->hooks.start()) return false;
    }
    return true;
}

/* A shutdown may come while the data loads; that is no failure. */
static bool prepare_data(Worker *first) {
    bool loaded = true;
    FOR_EACH_FEATURE (feature, load)
        loaded = loaded && (server.stopping || feature->hooks.load(first));
    if (!loaded || server.stopping) return loaded;
    log_notice("Ready to accept connections");
    FOR_EACH_FEATURE (feature, ready) feature->hooks.ready();
    return true;
}

/* The calling thread is the first worker. */
static bool serve(Worker *first) {
    worker_attach(first);
    unsigned started = 1;
    while (started < server.worker_count && worker_start_thread(server.workers[started])) started++;
    worker_enter_alone(first);
    bool ready = started == server.worker_count ? prepare_data(first)
                                                : server_refuse_start("cannot start a thread");
    if (!ready) stop_workers();
    worker_leave(first);
    worker_run(first);
    for (unsigned i = 1; i < started; i++) worker_join(server.workers[i]);
    return ready;
}

/* The events are never freed, or a second signal could cut the last steps of a shutdown short. */
static bool catch_signal(Worker *first, int number) {
    struct event *event = evsignal_new(first->base, number, on_signal, first);
    return (event && event_add(event, NULL) == 0) || server_refuse_start("cannot handle signals");
}

int server_run(void) {
    server.started_ms = clock_unix_us() / 1000;
    server.store = store_from_settings();
    commands_index();
    if (!create_workers()) return EXIT_FAILURE;
    Worker *first = server.workers[0];
    if (!catch_signal(first, SIGTERM) || !catch_signal(first, SIGINT) || !listeners_open(first))
        return EXIT_FAILURE;
    bool served = start_features();
    if (served) {
        log_notice("duokv %s starts with %u worker%s", DUOKV_VERSION, server.worker_count,
                   server.worker_count == 1 ? "" : "s");
        served = serve(first);
        FOR_EACH_FEATURE (feature, stop) feature->hooks.stop();
    }
    listeners_close();
#ifdef __SANITIZE_ADDRESS__
    /* The kernel frees the keys faster, but the leak checker cannot follow 48-bit references. */
    store_destroy(server.store);
#endif
    if (served) log_notice("duokv has shut down");
    return served ? EXIT_SUCCESS : EXIT_FAILURE;
}
