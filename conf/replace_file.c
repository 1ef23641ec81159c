#include "conf/replace_file.h"

#include "conf/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Only root may give a file away; for others the new file is their own. */
static bool copy_permissions(const char *path, int fd) {
    struct stat old;
    if (stat(path, &old) != 0) return errno == ENOENT;
    return (fchown(fd, old.st_uid, old.st_gid) == 0 || errno == EPERM) &&
           fchmod(fd, old.st_mode & ALLPERMS) == 0;
}

/* Cuts the file's name off `path`. */
static bool sync_folder_of(char *path) {
    int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) return false;
    bool synced = fsync(fd) == 0;
    return close(fd) == 0 && synced;
}

bool replace_file(const char *path, FileWriter *write, void *context) {
    char *target = realpath(path, NULL);
    if (target) path = target;
    char *temporary = setting_printf("%s.XXXXXX", path);
    int fd = temporary ? mkostemp(temporary, O_CLOEXEC) : -1;
    FILE *out = fd < 0 ? NULL : fdopen(fd, "w");
    bool renamed = out && copy_permissions(path, fd) && write(out, context) && fflush(out) == 0 &&
                   !ferror(out) && fsync(fd) == 0 && rename(temporary, path) == 0;
    bool done = renamed && sync_folder_of(temporary);
    int reason = errno;
    if (fd >= 0) (void)(out ? fclose(out) : close(fd)); /* fsync has reported any fault */
    if (fd >= 0 && !renamed) (void)unlink(temporary);
    free(temporary);
    free(target);
    errno = reason;
    return done;
}
