/* RDB files. The input is the file, which arrives in pieces; a checksum of 0 means none. */
#include "server/persist/rdb_load.h"
#include "tests/fuzz/support/exercise.h"
#include "tests/fuzz/support/rig.h"

enum { PIECE_BYTES_MAX = 61 };

static ssize_t read_piece(void *context, void *bytes, size_t size) {
    Slice *file = context;
    if (size > PIECE_BYTES_MAX) size = PIECE_BYTES_MAX;
    if (size > file->len) size = file->len;
    memcpy(bytes, file->data, size);
    *file = (Slice){file->data + size, file->len - size};
    return (ssize_t)size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Slice file = {(const char *)data, size};
    Worker *worker = rig_begin();
    worker_enter_alone(worker);
    loading_begin(worker, size);
    RdbReader reader = loading_reader(read_piece, &file);
    REQUIRE(rdb_load(worker, &reader, &(LoadOptions){.keeps_expired = size % 2}) || *reader.error);
    loading_end();
    rdb_reader_free(&reader);
    worker_leave(worker);
    exercise_keys();
    rig_end();
    return 0;
}
