/* A disk that misbehaves on request, for LD_PRELOAD; faults.py is its other half.
 *
 * A file in $FAULTS named CALL-FAULT, such as "sync-fails", holds a shell pattern. While it exists,
 * that call has that fault on every file whose name matches. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

enum { PAUSE_US = 1000, SLOW_READ_BYTES = 16 };

static int open_control(const char *call, const char *fault, int flags) {
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/%s-%s", getenv("FAULTS"), call, fault);
    return open(path, flags | O_CLOEXEC, 0644);
}

static bool is_asked(const char *call, const char *fault, const char *name) {
    int fd = open_control(call, fault, O_RDONLY);
    if (fd < 0) return false;
    char pattern[NAME_MAX + 1] = "";
    bool matches = REAL(read)(fd, pattern, NAME_MAX) > 0 && fnmatch(pattern, name, 0) == 0;
    (void)close(fd);
    return matches;
}

static void report(const char *call, const char *event, const char *name, long long size) {
    int fd = open_control(call, event, O_WRONLY | O_CREAT | O_APPEND);
    (void)dprintf(fd, "%s %lld\n", name, size);
    (void)close(fd);
}

/* NULL for a socket and the like. */
static const char *name_of(int fd, char path[static PATH_MAX]) {
    char link[64];
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t len = readlink(link, path, PATH_MAX - 1);
    if (len <= 0 || *path != '/' || !getenv("FAULTS")) return NULL;
    path[len] = '\0';
    return strrchr(path, '/') + 1;
}

/* Waits out a hang, then tells whether the call is to fail. */
static bool fails(const char *call, const char *name, int error) {
    if (is_asked(call, "hangs", name)) report(call, "hung", name, 0);
    while (is_asked(call, "hangs", name)) usleep(PAUSE_US);
    if (!is_asked(call, "fails", name)) return false;
    errno = error;
    return true;
}

/* The parameters keep the names that the system's headers give them. */

ssize_t write(int fd, const void *buf, size_t n) {
    char path[PATH_MAX];
    const char *name = name_of(fd, path);
    return name && fails("write", name, ENOSPC) ? -1 : REAL(write)(fd, buf, n);
}

ssize_t read(int fd, void *buf, size_t nbytes) {
    char path[PATH_MAX];
    const char *name = name_of(fd, path);
    if (name && is_asked("read", "crawls", name)) {
        usleep(10 * PAUSE_US);
        if (nbytes > SLOW_READ_BYTES) nbytes = SLOW_READ_BYTES;
    }
    return name && fails("read", name, EIO) ? -1 : REAL(read)(fd, buf, nbytes);
}

/* Only reports what would now be safe from a power cut, which keeps the tests quick. */
int fsync(int fd) {
    char path[PATH_MAX];
    const char *name = name_of(fd, path);
    struct stat status;
    if (!name || fstat(fd, &status) != 0) return REAL(fsync)(fd);
    if (fails("sync", name, EIO)) return -1;
    report("sync", "done", name, status.st_size);
    return 0;
}

int fdatasync(int fildes) {
    return fsync(fildes);
}

int renameat(int oldfd, const char *old, int newfd, const char *new) {
    if (fails("rename", new, EIO)) return -1;
    report("sync", "done", "rename", 0);
    int result = REAL(renameat)(oldfd, old, newfd, new);
    if (!is_asked("rename", "lies", new)) return result;
    errno = ENOENT; /* as NFS can, when it repeats a request that had succeeded */
    return -1;
}
