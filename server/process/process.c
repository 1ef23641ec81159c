#include "server/process/process.h"

#include "conf/load.h"
#include "conf/text_file.h"
#include "server/net/worker.h"
#include "server/process/crash.h"
#include "server/process/daemon.h"
#include "server/process/log.h"
#include "server/process/supervisor.h"
#include "server/process/thread.h"
#include "server/server.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static const char *log_path, *pid_path; /* absolute, so that CONFIG SET dir does not move them */
static bool owns_pid_file;

/* Else a socket could get the number of standard output, and receive the log. */
static bool fill_standard_descriptors(void) {
    int fd;
    do fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    return fd < 0 || close(fd) == 0;
}

/* malloc sets 64 MB of address space aside for each thread, and a thread that is refused them takes
 * a whole page for every block. It also learns to keep large blocks in its heap, whose address
 * space it seldom gives back: a shortage would then outlast the buffers that caused it. */
static void fit_malloc_to_address_space(void) {
    enum { MAPPED_FROM_BYTES = 128 * 1024 };
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return;
    /* Another allocator may ignore them. */
    (void)mallopt(M_ARENA_MAX, 1);
    (void)mallopt(M_MMAP_THRESHOLD, MAPPED_FROM_BYTES);
}

static void apply_settings(void) {
    log_set_level(process_settings.log_level);
    crash_log_enable(process_settings.logs_crashes);
}

static void note_inert_settings(void) {
    Buffer names = {0};
    FOR_EACH_SETTING (setting) {
        if ((setting->flags & SETTING_INERT) && setting_history(setting)->given)
            buffer_printf(&names, "%s%s", names.len ? ", " : "", setting->name);
    }
    if (names.len)
        log_notice("Directives without effect in duokv: %.*s", (int)names.len, names.data);
    buffer_free(&names);
}

/* Its bytes count as they are, as in Redis, but a client that sends the same password in UTF-8
 * would be refused. */
static void warn_of_code_pages(void) {
    FOR_EACH_SETTING (setting) {
        if (setting->type != &setting_text || text_is_utf8(*(char **)setting->value)) continue;
        log_warning("The value of %s is not UTF-8, and is taken byte for byte. If it is text, save "
                    "the config file as UTF-8",
                    setting->name);
    }
}

/* A lost reader or a full quota shows as an error of the write, and the log needs no reopening. */
static bool ignore_signals(void) {
    return signal(SIGPIPE, SIG_IGN) != SIG_ERR && signal(SIGXFSZ, SIG_IGN) != SIG_ERR &&
           signal(SIGHUP, SIG_IGN) != SIG_ERR;
}

bool process_begin(void) {
    if (!fill_standard_descriptors() || !ignore_signals() || !thread_prepare_main() ||
        !crash_log_install())
        return server_refuse_start("cannot set the process up: %s", strerror(errno));
    log_path = load_absolute_path(process_settings.log_file);
    pid_path = load_absolute_path(process_settings.pid_file);
    if (!log_path || !pid_path)
        return server_refuse_start("cannot find the working folder: %s", strerror(errno));
    log_start(log_path);
    apply_settings();
    if (!log_is_writable())
        return server_refuse_start("cannot open logfile %s: %s", process_settings.log_file,
                                   strerror(errno));
    fit_malloc_to_address_space();
    supervisor_find();
    if (process_settings.daemonize && !supervisor_is_present() && !daemon_fork())
        return server_refuse_start("cannot daemonize: %s", strerror(errno));
    return true;
}

void process_end(void) {
    if (owns_pid_file && unlink(pid_path) != 0 && errno != ENOENT)
        log_warning("Cannot remove %s: %s", pid_path, strerror(errno));
}

/* A server without its pid file is still of use, so failure is only a warning. */
static void write_pid_file(void) {
    int fd = open(pid_path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    owns_pid_file = fd >= 0;
    if (fd < 0 || dprintf(fd, "%d\n", getpid()) < 0)
        log_warning("Cannot write pidfile %s: %s", pid_path, strerror(errno));
    if (fd >= 0) (void)close(fd);
}

/* By now the ports are ours, so the pid file is not that of a server which still runs. */
static bool load(Worker *worker) {
    (void)worker;
    note_inert_settings();
    warn_of_code_pages();
    if (*pid_path) write_pid_file();
    daemon_detach();
    supervisor_notify("STATUS=Loading the data\n");
    return true;
}

static void ready(void) {
    supervisor_notify("STATUS=Ready to accept connections\nREADY=1\n");
}

static void stop(void) {
    supervisor_notify("STOPPING=1\n");
}

static bool reconfigure(Worker *worker, SettingError *error) {
    (void)worker, (void)error;
    apply_settings();
    return true;
}

FEATURE(FEATURE_PROCESS, .load = load, .ready = ready, .stop = stop, .reconfigure = reconfigure)
