#include "server/process/log.h"

#include "server/process/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <syslog.h>
#include <unistd.h>

enum { LINE_BYTES_MAX = 2048 };

static _Atomic LogLevel least_level = LEVEL_NOTICE;
static _Atomic char role_letter = 'M';
static const char *started_path;
static bool uses_syslog;

void log_start(const char *path) {
    static const int facilities[] = {LOG_USER,   LOG_LOCAL0, LOG_LOCAL1, LOG_LOCAL2, LOG_LOCAL3,
                                     LOG_LOCAL4, LOG_LOCAL5, LOG_LOCAL6, LOG_LOCAL7};
    started_path = path;
    tzset(); /* localtime_r need not */
    uses_syslog = process_settings.to_syslog;
    if (uses_syslog)
        openlog(process_settings.syslog_ident, LOG_PID | LOG_NDELAY,
                facilities[process_settings.syslog_facility]);
}

void log_set_replica(bool replica) {
    role_letter = replica ? 'S' : 'M';
}

void log_set_level(LogLevel level) {
    least_level = level;
}

/* Opened for each message, so that rotating the file needs no signal. */
static int open_log(void) {
    const char *path = started_path ? started_path : process_settings.log_file;
    return *path ? open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0644) : STDOUT_FILENO;
}

static void close_log(int fd) {
    if (*process_settings.log_file) (void)close(fd);
}

bool log_is_writable(void) {
    int fd = open_log();
    if (fd >= 0) close_log(fd);
    return fd >= 0;
}

static size_t write_prefix(char *line, LogLevel level) {
    int64_t now_us = clock_unix_us();
    time_t seconds = now_us / 1000000;
    struct tm local;
    char date[32] = "";
    if (localtime_r(&seconds, &local)) (void)strftime(date, sizeof date, "%d %b %Y %T", &local);
    return (size_t)snprintf(line, LINE_BYTES_MAX, "%d:%c %s.%03d %c ", getpid(), role_letter, date,
                            (int)(now_us / 1000 % 1000), ".-*#"[level]);
}

void log_write_raw(const char *bytes, size_t len) {
    int fd = open_log();
    if (fd < 0) return;
    for (size_t sent = 0; sent < len;) {
        ssize_t written = write(fd, bytes + sent, len - sent);
        if (written < 0 && errno != EINTR) break; /* there is nowhere left to report it */
        if (written > 0) sent += (size_t)written;
    }
    close_log(fd);
}

void log_message(LogLevel level, const char *format, ...) {
    if (level < least_level) return;
    int saved_errno = errno;
    char line[LINE_BYTES_MAX];
    size_t len = write_prefix(line, level);
    const char *message = line + len;
    va_list args;
    va_start(args, format);
    (void)vsnprintf(line + len, sizeof line - len, format, args);
    va_end(args);
    /* Messages quote clients, who must not be able to start a line or drive a terminal. */
    for (; line[len]; len++)
        if ((unsigned char)line[len] < ' ' || line[len] == '\x7f') line[len] = '?';
    static const int priorities[] = {LOG_DEBUG, LOG_INFO, LOG_NOTICE, LOG_WARNING};
    if (uses_syslog) syslog(priorities[level], "%s", message);
    line[len++] = '\n';
    log_write_raw(line, len);
    errno = saved_errno;
}
