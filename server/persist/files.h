/* Files that survive a crash. Functions answer false, or -1, with errno set. */
#pragma once

#include "server/persist/sink.h"

#include <limits.h>
#include <stdint.h>
#include <sys/types.h>

/* `path` may be relative to `parent`, a descriptor or AT_FDCWD. */
int folder_open(int parent, const char *path);
/* Makes the creation, renaming and removal of its files durable. */
bool folder_sync(int folder);
bool file_write(int fd, Slice bytes);
/* An RdbSource whose context points to a descriptor. */
ssize_t file_read(void *fd, void *bytes, size_t size);
/* Keeps errno. For descriptors that were only read, have been synced, or are being given up. */
void file_close(int fd);

/* Replaces a file in one step: it writes under a temporary name, syncs, renames and syncs the
 * folder. A failure before the rename leaves the old file as it was. */
typedef struct FileSink {
    Sink sink;
    int folder; /* borrowed */
    char name[NAME_MAX + 2], temporary_name[NAME_MAX + 1];
    int fd;
    uint64_t size, flushed_size;
    bool is_in_place; /* renamed, even if closing then failed */
} FileSink;

/* Sinks that are open at the same time in one folder need different `tag`s. */
void file_sink_init(FileSink *file, int folder, const char *name, const char *tag);
