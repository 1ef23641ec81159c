/* What libFuzzer and a target expect of each other. */
#pragma once

#include "protocol/buffer.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Ends the run with a finding unless the condition holds. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

_Noreturn static inline void fuzz_fail(const char *file, int line, const char *condition) {
    (void)fprintf(stderr, "%s:%d: does not hold: %s\n", file, line, condition);
    abort();
}

/* Takes the next byte off the input; 0 once it has run out. */
static inline unsigned fuzz_take_byte(Slice *input) {
    if (!input->len) return 0;
    input->len--;
    return (unsigned char)*input->data++;
}

static inline bool fuzz_same(Slice a, Slice b) {
    return a.len == b.len && (!a.len || !memcmp(a.data, b.data, a.len));
}
