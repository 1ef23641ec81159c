/* The INFO sections about the process: server, cpu and cluster. */
#include "server/info/sections.h"
#include "server/process/clock.h"
#include "server/process/supervisor.h"
#include "server/server.h"

#include <limits.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

enum { RUN_ID_DIGITS = 40, SECONDS_PER_DAY = 24 * 60 * 60, LRU_CLOCK_BITS = 24 };

static char run_id[RUN_ID_DIGITS + 1];

/* Should the kernel have no randomness to give, the clock still tells runs apart. */
__attribute__((constructor)) static void choose_run_id(void) {
    uint8_t bytes[RUN_ID_DIGITS] = {0};
    if (getentropy(bytes, sizeof bytes) != 0) {
        uint64_t now_us = (uint64_t)clock_unix_us();
        for (size_t i = 0; now_us; i++, now_us /= 16) bytes[i] = (uint8_t)now_us;
    }
    for (size_t i = 0; i < sizeof bytes; i++) run_id[i] = "0123456789abcdef"[bytes[i] % 16];
}

const char *info_run_id(void) {
    return run_id;
}

static void write_build(Buffer *out) {
    info_text(out, "redis_version", REDIS_VERSION);
    info_text(out, "duokv_version", DUOKV_VERSION);
    info_text(out, "redis_git_sha1", "00000000");
    info_count(out, "redis_git_dirty", 0);
    info_text(out, "redis_build_id", "duokv-" DUOKV_VERSION);
    info_text(out, "redis_mode", "standalone");
    struct utsname system;
    if (uname(&system) == 0)
        buffer_printf(out, "os:%s %s %s\r\n", system.sysname, system.release, system.machine);
    info_count(out, "arch_bits", sizeof(void *) * CHAR_BIT);
    info_text(out, "monotonic_clock", "POSIX clock_gettime");
    info_text(out, "multiplexing_api", event_base_get_method(server.workers[0]->base));
    info_text(out, "atomicvar_api", "c11-builtin");
    buffer_printf(out, "gcc_version:%d.%d.%d\r\n", __GNUC__, __GNUC_MINOR__, __GNUC_PATCHLEVEL__);
}

void section_server(Worker *worker, Buffer *out) {
    (void)worker;
    write_build(out);
    info_count(out, "process_id", (uint64_t)getpid());
    info_text(out, "process_supervised", supervisor_is_present() ? "systemd" : "no");
    info_text(out, "run_id", run_id);
    info_count(out, "tcp_port", (uint64_t)network_settings.port);
    int64_t now_us = clock_unix_us(), uptime_ms = now_us / 1000 - server.started_ms;
    uint64_t uptime_seconds = uptime_ms > 0 ? (uint64_t)uptime_ms / 1000 : 0;
    info_count(out, "server_time_usec", (uint64_t)now_us);
    info_count(out, "uptime_in_seconds", uptime_seconds);
    info_count(out, "uptime_in_days", uptime_seconds / SECONDS_PER_DAY);
    info_count(out, "hz", TICKS_PER_SECOND);
    info_count(out, "configured_hz", TICKS_PER_SECOND);
    info_count(out, "lru_clock", (uint64_t)now_us / 1000000 % (1U << LRU_CLOCK_BITS));
    char executable[PATH_MAX] = "";
    if (readlink("/proc/self/exe", executable, sizeof executable - 1) < 0) executable[0] = '\0';
    info_text(out, "executable", executable);
    info_text(out, "config_file", server.config_path ? server.config_path : "");
    info_count(out, "io_threads_active", 0);
    info_count(out, "workers", server.worker_count);
}

static void write_cpu(Buffer *out, int who, const char *suffix) {
    struct rusage usage;
    if (getrusage(who, &usage) != 0) return;
    buffer_printf(out, "used_cpu_sys%s:%ld.%06ld\r\nused_cpu_user%s:%ld.%06ld\r\n", suffix,
                  usage.ru_stime.tv_sec, usage.ru_stime.tv_usec, suffix, usage.ru_utime.tv_sec,
                  usage.ru_utime.tv_usec);
}

void section_cpu(Worker *worker, Buffer *out) {
    (void)worker;
    write_cpu(out, RUSAGE_SELF, "");
    write_cpu(out, RUSAGE_CHILDREN, "_children");
}

void section_cluster(Worker *worker, Buffer *out) {
    (void)worker;
    info_count(out, "cluster_enabled", 0);
}
