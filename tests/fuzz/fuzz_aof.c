/* The append-only log. An input that starts with "file" is read as a manifest. Any other is
 * replayed as the log's only file: commands, with or without an RDB image before them. */
#include "server/persist/aof_replay.h"
#include "tests/fuzz/support/exercise.h"
#include "tests/fuzz/support/rig.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static void write_file(const char *name, Slice bytes) {
    int fd = open(name, O_WRONLY | O_CREAT | O_TRUNC, S_IRUSR | S_IWUSR);
    REQUIRE(fd >= 0 && write(fd, bytes.data, bytes.len) == (ssize_t)bytes.len && close(fd) == 0);
}

static void read_manifest(Slice bytes) {
    static const char name[] = "appendonly.aof.manifest";
    write_file(name, bytes);
    Manifest manifest;
    Buffer error = {0};
    REQUIRE(manifest_read(AT_FDCWD, &manifest, &error) ? manifest.count > 0 : error.len > 0);
    manifest_free(&manifest);
    buffer_free(&error);
    REQUIRE(unlink(name) == 0);
}

static void replay(Worker *worker, Slice bytes) {
    AofFile file = {"appendonly.aof", 1, AOF_BASE};
    write_file(file.name, bytes);
    ReplayedSizes sizes;
    Buffer error = {0};
    worker_enter_alone(worker);
    bool replayed = aof_replay(worker, AT_FDCWD, &(Manifest){&file, 1}, &sizes, &error);
    worker_leave(worker);
    struct stat status;
    REQUIRE(stat(file.name, &status) == 0 && unlink(file.name) == 0);
    /* A torn end is cut off, but a log that is refused stays as it was. */
    REQUIRE((uint64_t)status.st_size == (replayed ? sizes.total_bytes : bytes.len));
    REQUIRE(replayed || error.len > 0);
    buffer_free(&error);
    exercise_keys();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Slice bytes = {(const char *)data, size};
    Worker *worker = rig_begin();
    if (size >= strlen("file") && !memcmp(data, "file", strlen("file")))
        read_manifest(bytes);
    else
        replay(worker, bytes);
    rig_end();
    return 0;
}
