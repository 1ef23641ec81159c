#include "server/persist/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* The disk starts on the data early, so that the last fsync is short and delays no one else's. */
enum { FLUSH_EVERY_BYTES = 4 * 1024 * 1024 };

int folder_open(int parent, const char *path) {
    return openat(parent, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

bool folder_sync(int folder) {
    /* Some file systems cannot sync a folder, and then there is nothing better to do. */
    return fsync(folder) == 0 || errno == EINVAL;
}

bool file_write(int fd, Slice bytes) {
    while (bytes.len) {
        ssize_t written = write(fd, bytes.data, bytes.len);
        if (written < 0 && errno != EINTR) return false;
        if (written > 0) bytes = (Slice){bytes.data + written, bytes.len - (size_t)written};
    }
    return true;
}

ssize_t file_read(void *fd, void *bytes, size_t size) {
    ssize_t got;
    do got = read(*(int *)fd, bytes, size);
    while (got < 0 && errno == EINTR);
    return got;
}

void file_close(int fd) {
    int error = errno;
    if (fd >= 0) (void)close(fd);
    errno = error;
}

static bool open_file(Sink *sink) {
    FileSink *file = (FileSink *)sink;
    file->fd =
        openat(file->folder, file->temporary_name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    return file->fd >= 0;
}

static bool write_file(Sink *sink, Slice bytes) {
    FileSink *file = (FileSink *)sink;
    if (!file_write(file->fd, bytes)) return false;
    file->size += bytes.len;
    if (file->size - file->flushed_size >= FLUSH_EVERY_BYTES) {
        /* Only a hint: the fsync reports any error. */
        (void)sync_file_range(file->fd, (off_t)file->flushed_size, 0, SYNC_FILE_RANGE_WRITE);
        file->flushed_size = file->size;
    }
    return true;
}

/* On NFS a rename can take place and still report failure. */
static bool put_in_place(const FileSink *file) {
    if (renameat(file->folder, file->temporary_name, file->folder, file->name) == 0) return true;
    int error = errno;
    struct stat written, named;
    bool is_there = fstat(file->fd, &written) == 0 &&
                    fstatat(file->folder, file->name, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
                    written.st_dev == named.st_dev && written.st_ino == named.st_ino;
    errno = error;
    return is_there;
}

static bool close_file(Sink *sink, bool whole) {
    FileSink *file = (FileSink *)sink;
    file->is_in_place = whole && fsync(file->fd) == 0 && put_in_place(file);
    int error = errno;
    file_close(file->fd);
    if (file->is_in_place) return folder_sync(file->folder);
    (void)unlinkat(file->folder, file->temporary_name, 0); /* a leftover is never read */
    errno = error;
    return !whole;
}

void file_sink_init(FileSink *file, int folder, const char *name, const char *tag) {
    *file = (FileSink){{open_file, write_file, close_file}, .folder = folder, .fd = -1};
    /* A name that is cut here is still too long for the system, which then says so. */
    (void)snprintf(file->name, sizeof file->name, "%s", name);
    (void)snprintf(file->temporary_name, sizeof file->temporary_name, "temp-%d.%s", getpid(), tag);
}
