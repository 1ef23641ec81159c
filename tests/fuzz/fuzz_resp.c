/* The request parser: a stream gives the same requests however it is cut into pieces.
 *
 * The first byte chooses the limits and the second seeds the cuts. Each attempt gets a fresh copy
 * of exactly what has arrived, so that reading past it, or keeping a pointer into it, is caught. */
#include "protocol/request.h"
#include "tests/fuzz/support/fuzz.h"

enum { BULK_BYTES_LEAST = 100, PIECE_BYTES_MAX = 32 };

typedef struct Cuts {
    unsigned seed;
    size_t piece_bytes_max; /* 0 for no cuts */
} Cuts;

static void record(Buffer *transcript, const Arguments *arguments, size_t length) {
    buffer_printf(transcript, "request of %zu bytes\n", length);
    for (size_t i = 0; i < arguments->count; i++) {
        buffer_append(transcript, (Slice){(const char *)&arguments->items[i].len, sizeof(size_t)});
        buffer_append(transcript, arguments->items[i]);
    }
}

static Buffer transcribe(Slice stream, RequestLimits limits, Cuts cuts) {
    Buffer transcript = {0};
    Arguments arguments = {0};
    RequestProgress progress = {0};
    RequestStatus status = REQUEST_INCOMPLETE;
    for (size_t used = 0, arrived = 0; status != REQUEST_INVALID;) {
        if (status == REQUEST_INCOMPLETE || used == arrived) {
            if (arrived == stream.len) break;
            arrived += cuts.piece_bytes_max ? 1 + (size_t)rand_r(&cuts.seed) % cuts.piece_bytes_max
                                            : stream.len;
            if (arrived > stream.len) arrived = stream.len;
        }
        size_t len = arrived - used;
        char *copy = malloc(len);
        REQUIRE(copy);
        memcpy(copy, stream.data + used, len);
        RequestResult result;
        arguments_clear(&arguments);
        status = request_parse((Slice){copy, len}, limits, &progress, &arguments, &result);
        if (status == REQUEST_COMPLETE) {
            REQUIRE(result.length > 0 && result.length <= len);
            record(&transcript, &arguments, result.length);
            used += result.length;
            progress = (RequestProgress){0};
        } else {
            REQUIRE(arguments.count == 0);
        }
        if (status == REQUEST_INVALID) buffer_append_text(&transcript, result.error);
        free(copy);
    }
    arguments_free(&arguments);
    return transcript;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Slice input = {(const char *)data, size};
    unsigned mode = fuzz_take_byte(&input), seed = fuzz_take_byte(&input);
    RequestLimits limits = {mode & 2 ? BULK_BYTES_LEAST : SIZE_MAX / 2, mode & 1};
    Buffer whole = transcribe(input, limits, (Cuts){0});
    Buffer pieces = transcribe(input, limits, (Cuts){seed, 1 + seed % PIECE_BYTES_MAX});
    REQUIRE(fuzz_same(buffer_slice(&whole), buffer_slice(&pieces)));
    buffer_free(&whole);
    buffer_free(&pieces);
    return 0;
}
