/* RESTORE. The input is a payload without its version and checksum, which are added here. */
#include "protocol/rdb.h"
#include "tests/fuzz/support/exercise.h"
#include "tests/fuzz/support/rig.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Buffer payload = {0};
    buffer_append(&payload, (Slice){(const char *)data, size});
    rdb_seal_payload(&payload, 0);
    rig_begin();
    if (*RIG_RUN(SLICE("RESTORE"), SLICE("k"), SLICE("0"), buffer_slice(&payload)).data == '-') {
        REQUIRE(fuzz_same(rig_run_line("DBSIZE"), SLICE(":0\r\n")));
        rig_settle();
    } else {
        exercise_keys();
        rig_end();
    }
    buffer_free(&payload);
    return 0;
}
