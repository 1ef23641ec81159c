#include "tools/bench/target.h"

#include "protocol/buffer.h"
#include "tools/bench/floor.h"

#include <arpa/inet.h>
#include <err.h>
#include <ftw.h>
#include <hiredis/hiredis.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { START_TRIES = 1000, START_PAUSE_US = 10000 };

static int server_core = -1;

static void pin(int core) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(core, &one);
    if (sched_setaffinity(0, sizeof one, &one) != 0) err(1, "sched_setaffinity");
}

void target_divide_cores(void) {
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) != 0) err(1, "sched_getaffinity");
    int own_core = -1;
    for (int core = 0; core < CPU_SETSIZE; core++) {
        if (!CPU_ISSET(core, &cores)) continue;
        if (server_core < 0) server_core = core;
        if (own_core <= server_core) own_core = core;
    }
    if (own_core == server_core) warnx("only one core: the server and the load will share it");
    pin(own_core);
}

static struct sockaddr_in loopback(int port) {
    return (struct sockaddr_in){AF_INET, htons((uint16_t)port), {htonl(INADDR_LOOPBACK)}};
}

static int listen_anywhere(int *port) {
    struct sockaddr_in address = loopback(0);
    socklen_t len = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, len) != 0 || listen(fd, SOMAXCONN) != 0 ||
        getsockname(fd, (struct sockaddr *)&address, &len) != 0)
        err(1, "cannot find a free port");
    *port = ntohs(address.sin_port);
    return fd;
}

int target_connect(const Target *target) {
    struct sockaddr_in address = loopback(target->port);
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), on = 1;
    if (fd < 0) err(1, "socket");
    if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0)
        return fd;
    close(fd);
    return -1;
}

static void become_server(const Target *target) {
    static const char mark[] = "{port}";
    Buffer line = {0};
    buffer_append_text(&line, "exec ");
    const char *rest = target->command;
    for (const char *at; (at = strstr(rest, mark)); rest = at + strlen(mark))
        buffer_printf(&line, "%.*s%d", (int)(at - rest), rest, target->port);
    buffer_printf(&line, "%s >/dev/null%c", rest, '\0');
    if (!line.failed && chdir(target->folder) == 0) execl("/bin/sh", "sh", "-c", line.data, NULL);
    err(1, "cannot run %s", target->name);
}

void target_start(Target *target) {
    int listener = listen_anywhere(&target->port);
    if (target->command) close(listener);
    (void)snprintf(target->folder, sizeof target->folder, "/tmp/duokv-bench-XXXXXX");
    if (!mkdtemp(target->folder)) err(1, "mkdtemp");
    if (fflush(NULL) != 0 || (target->pid = fork()) < 0) err(1, "fork");
    if (target->pid == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0) err(1, "prctl");
        if (!target->beside_load) pin(server_core);
        if (target->command) become_server(target);
        floor_serve(listener);
    }
    if (!target->command) close(listener);
    int fd;
    for (int tries = 0; (fd = target_connect(target)) < 0; tries++) {
        if (tries == START_TRIES || waitpid(target->pid, NULL, WNOHANG) != 0)
            errx(1, "%s did not start listening on port %d", target->name, target->port);
        usleep(START_PAUSE_US);
    }
    close(fd);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

void target_stop(Target *target) {
    if (!target->pid) return;
    if (kill(target->pid, SIGKILL) != 0 || waitpid(target->pid, NULL, 0) < 0) warn("kill");
    target->pid = 0;
    enum { OPEN_FOLDERS_MAX = 8 };
    if (nftw(target->folder, remove_entry, OPEN_FOLDERS_MAX, FTW_DEPTH | FTW_PHYS) != 0)
        warn("cannot remove %s", target->folder);
}

int64_t target_cpu_ns(const Target *target) {
    clockid_t clock;
    struct timespec used;
    if (clock_getcpuclockid(target->pid, &clock) != 0 || clock_gettime(clock, &used) != 0)
        errx(1, "%s has died", target->name);
    return used.tv_sec * 1000000000 + used.tv_nsec;
}

int64_t target_resident_bytes(const Target *target) {
    char path[64], line[256];
    (void)snprintf(path, sizeof path, "/proc/%d/smaps_rollup", target->pid);
    FILE *file = fopen(path, "re");
    if (!file) err(1, "%s", path);
    int64_t kilobytes = 0;
    while (fgets(line, sizeof line, file))
        if (!strncmp(line, "Rss:", 4)) kilobytes = strtoll(line + 4, NULL, 10);
    (void)fclose(file);
    return kilobytes * 1024;
}

bool target_command(const Target *target, const char *command, const char *expected) {
    redisContext *context = redisConnect("127.0.0.1", target->port);
    redisReply *reply = context && !context->err ? redisCommand(context, command) : NULL;
    bool good = reply && reply->type != REDIS_REPLY_ERROR &&
                (!expected || (reply->str && strstr(reply->str, expected)));
    if (reply) freeReplyObject(reply);
    if (context) redisFree(context);
    return good;
}
