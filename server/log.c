#include "server/log.h"

#include "server/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { LINE_BYTES_MAX = 2048 };

static _Atomic LogLevel least_level = LEVEL_NOTICE;

void log_set_level(LogLevel level) {
    least_level = level;
}

/* Opened for each message, so that rotating the file needs no signal. */
static int open_log(void) {
    const char *path = process_settings.log_file;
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
    return (size_t)snprintf(line, LINE_BYTES_MAX, "%d:M %s.%03d %c ", getpid(), date,
                            (int)(now_us / 1000 % 1000), ".-*#"[level]);
}

void log_message(LogLevel level, const char *format, ...) {
    if (level < least_level) return;
    int saved_errno = errno;
    char line[LINE_BYTES_MAX];
    size_t len = write_prefix(line, level);
    va_list args;
    va_start(args, format);
    (void)vsnprintf(line + len, sizeof line - len, format, args);
    va_end(args);
    /* Messages quote clients, who must not be able to start a line or drive a terminal. */
    for (; line[len]; len++)
        if ((unsigned char)line[len] < ' ' || line[len] == '\x7f') line[len] = '?';
    line[len++] = '\n';

    int fd = open_log();
    for (size_t sent = 0; fd >= 0 && sent < len;) {
        ssize_t written = write(fd, line + sent, len - sent);
        if (written < 0 && errno != EINTR) break; /* there is nowhere left to report it */
        if (written > 0) sent += (size_t)written;
    }
    if (fd >= 0) close_log(fd);
    errno = saved_errno;
}
