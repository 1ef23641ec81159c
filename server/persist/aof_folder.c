#include "server/persist/aof_folder.h"

#include "conf/groups/persistence.h"
#include "server/persist/files.h"
#include "server/process/log.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static struct {
    int fd;
    Manifest manifest; /* as on disk */
    AofFile newest;    /* the increment created last; its sequence is 0 if there is none */
    bool is_current;
} folder = {.fd = -1};

static void remove_file(const char *name) {
    int error = errno;
    if (unlinkat(folder.fd, name, 0) != 0 && errno != ENOENT)
        log_warning("Cannot remove %s: %s", name, strerror(errno));
    errno = error;
}

static bool sync_working_directory(void) {
    int parent = folder_open(AT_FDCWD, ".");
    bool synced = parent >= 0 && folder_sync(parent);
    file_close(parent);
    return synced;
}

static bool create_folder(void) {
    if (folder.fd >= 0) return true;
    if (mkdir(persistence_settings.aof_folder, 0755) == 0 ? !sync_working_directory()
                                                          : errno != EEXIST)
        return false;
    folder.fd = folder_open(AT_FDCWD, persistence_settings.aof_folder);
    return folder.fd >= 0;
}

bool aof_folder_open_afresh(void) {
    aof_folder_close();
    if (!create_folder()) return false;
    Buffer error = {0};
    if (!manifest_read(folder.fd, &folder.manifest, &error))
        log_warning("%.*s; the files that it lists are left as they are", (int)error.len,
                    buffer_slice(&error).data);
    buffer_free(&error);
    return true;
}

int aof_folder_descriptor(void) {
    return folder.fd;
}

bool aof_folder_is_current(void) {
    return folder.is_current;
}

void aof_folder_close(void) {
    if (!folder.is_current && folder.newest.sequence) remove_file(folder.newest.name);
    file_close(folder.fd);
    manifest_free(&folder.manifest);
    folder.fd = -1;
    folder.newest.sequence = 0;
    folder.is_current = false;
}

/* The folder is synced first, or a power cut could keep the manifest and lose the new file. */
static bool list_increment(const AofFile *file) {
    if (!folder_sync(folder.fd)) return false;
    manifest_add(&folder.manifest, file);
    if (manifest_write(folder.fd, &folder.manifest) == MANIFEST_DURABLE) return true;
    folder.manifest.count--;
    return false;
}

int aof_folder_add_increment(void) {
    AofFile file;
    if (!manifest_name_next(folder.fd, &folder.manifest, AOF_INCREMENT, "aof", &file)) return -1;
    int fd = openat(folder.fd, file.name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    if (fd < 0) return -1;
    if (folder.is_current && !list_increment(&file)) {
        file_close(fd); /* the empty file stays, in case the manifest on disk lists it */
        return -1;
    }
    folder.newest = file;
    return fd;
}

bool aof_folder_name_base(bool is_rdb, AofFile *base) {
    return manifest_name_next(folder.fd, &folder.manifest, AOF_BASE, is_rdb ? "rdb" : "aof", base);
}

void aof_folder_discard_base(const AofFile *base) {
    remove_file(base->name);
}

static void remove_files_not_in(const Manifest *kept) {
    for (size_t i = 0; i < folder.manifest.count; i++) {
        const char *name = folder.manifest.files[i].name;
        bool is_kept = false;
        for (size_t k = 0; k < kept->count; k++) is_kept |= !strcmp(name, kept->files[k].name);
        if (!is_kept) remove_file(name);
    }
}

bool aof_folder_adopt_base(const AofFile *base, bool with_increment) {
    Manifest next = {0};
    manifest_add(&next, base);
    if (with_increment) manifest_add(&next, &folder.newest);
    ManifestWrite result = manifest_write(folder.fd, &next);
    if (result == MANIFEST_UNCHANGED) {
        manifest_free(&next);
        return false;
    }
    if (result == MANIFEST_DURABLE)
        remove_files_not_in(&next);
    else
        log_warning("Cannot sync the new manifest (%s), so the old files are kept",
                    strerror(errno));
    manifest_free(&folder.manifest);
    folder.manifest = next;
    folder.is_current = with_increment;
    return true;
}

/* Loading. */

/* Calls `visit` with the names in the folder that match the shell pattern. */
static void visit_files(const char *pattern, void (*visit)(const char *name)) {
    DIR *listing = opendir(persistence_settings.aof_folder);
    if (!listing) return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (fnmatch(pattern, entry->d_name, 0) == 0) visit(entry->d_name);
    (void)closedir(listing); /* it was only read */
}

/* Servers with different appendfilenames may share the folder, so the writer must be gone. */
static void remove_if_abandoned(const char *name) {
    pid_t writer = (pid_t)strtol(name + strlen("temp-"), NULL, 10);
    if (writer == getpid() || (kill(writer, 0) != 0 && errno == ESRCH)) remove_file(name);
}

static void warn_of_unlisted(const char *name) {
    if (!strncmp(name, persistence_settings.aof_name, strlen(persistence_settings.aof_name)))
        log_warning("No manifest lists %s; it is neither loaded nor changed", name);
}

static bool is_file(int parent, const char *name) {
    struct stat status;
    return fstatat(parent, name, &status, 0) == 0 && S_ISREG(status.st_mode);
}

/* The manifest is written before the file is moved, so it may be there without the file. */
static bool has_single_file(void) {
    const char *name = persistence_settings.aof_name;
    const Manifest *manifest = &folder.manifest;
    return strlen(name) <= NAME_MAX && is_file(AT_FDCWD, name) &&
           (!manifest->count || (manifest->count == 1 && !strcmp(manifest->files[0].name, name) &&
                                 !is_file(folder.fd, name)));
}

static bool move_single_file(void) {
    const char *name = persistence_settings.aof_name;
    if (!create_folder() || manifest_write(folder.fd, &folder.manifest) != MANIFEST_DURABLE ||
        renameat(AT_FDCWD, name, folder.fd, name) != 0 || !folder_sync(folder.fd) ||
        !sync_working_directory())
        return false;
    log_notice("Moved %s into %s", name, persistence_settings.aof_folder);
    return true;
}

static bool open_last_increment(OpenedLog *log) {
    folder.is_current = true;
    const AofFile *last = manifest_last(&folder.manifest, AOF_INCREMENT);
    log->fd =
        last ? openat(folder.fd, last->name, O_WRONLY | O_CLOEXEC) : aof_folder_add_increment();
    /* What the last process wrote is about to be served, and may never have been synced. */
    off_t size = log->fd >= 0 && fdatasync(log->fd) == 0 ? lseek(log->fd, 0, SEEK_END) : -1;
    if (size < 0) file_close(log->fd);
    log->file_size = (uint64_t)size;
    return size >= 0;
}

static bool refuse(Buffer *error, const char *action) {
    buffer_printf(error, "cannot %s %s: %s", action, persistence_settings.aof_folder,
                  strerror(errno));
    return false;
}

bool aof_folder_load(Worker *worker, OpenedLog *log, Buffer *error) {
    aof_folder_close();
    folder.fd = folder_open(AT_FDCWD, persistence_settings.aof_folder);
    if (folder.fd < 0 && errno != ENOENT) return refuse(error, "open");
    if (folder.fd >= 0 && !manifest_read(folder.fd, &folder.manifest, error)) return false;
    bool is_single = has_single_file();
    if (is_single && !folder.manifest.count) {
        AofFile single = {.sequence = 1, .kind = AOF_BASE};
        (void)snprintf(single.name, sizeof single.name, "%s", persistence_settings.aof_name);
        manifest_add(&folder.manifest, &single);
    }
    log->found = folder.manifest.count > 0;
    if (!log->found) {
        visit_files("*.base.*", warn_of_unlisted);
        visit_files("*.incr.*", warn_of_unlisted);
        return true;
    }
    if (!aof_replay(worker, is_single ? AT_FDCWD : folder.fd, &folder.manifest, &log->sizes, error))
        return false;
    if (is_single && !move_single_file()) return refuse(error, "move the append-only file into");
    visit_files("temp-[0-9]*.base", remove_if_abandoned);
    visit_files("temp-[0-9]*.manifest", remove_if_abandoned);
    return open_last_increment(log) || refuse(error, "append to the log in");
}
