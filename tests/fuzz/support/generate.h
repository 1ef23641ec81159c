/* Turns a fuzzer's bytes into requests that mostly make sense, by walking the `syntax` of a row of
 * the command table. Names come from small pools, so that commands meet each other's data, and
 * numbers lean towards the edges. A new command is covered as soon as it has a row. */
#pragma once

#include "protocol/buffer.h"
#include "server/command.h"

typedef struct Request {
    Buffer words; /* as bulk strings */
    unsigned count;
} Request;

/* Consumes input, appends the words of one command, and says which it is. */
const Command *generate_command(Slice *input, Request *request);
void generate_word(Request *request, Slice word);
