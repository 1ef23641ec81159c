/* Parses requests: arrays of bulk strings, and inline commands.
 *
 * Parsing is in place and changes no input, so a request that cannot run yet is simply parsed
 * again later. Memory is taken only for bytes that have arrived, never for a declared length. */
#pragma once

#include "protocol/buffer.h"

#include <stdint.h>

/* The arguments of one or more requests, end to end. Zeroed, it is empty. */
typedef struct Arguments {
    Slice *items; /* into the input, or into `unquoted` */
    size_t count, capacity;
    Buffer unquoted; /* once this holds something, clear the list before parsing more */
} Arguments;

/* How far an incomplete request has been checked, so that one arriving in many pieces is not read
 * from its start each time. Zero it for each new request. */
typedef struct RequestProgress {
    size_t offset;
    int64_t arguments_left;
} RequestProgress;

typedef struct RequestLimits {
    size_t bulk_bytes;    /* at least 100 */
    bool unauthenticated; /* allows only as much as logging in needs */
} RequestLimits;

typedef enum RequestStatus {
    REQUEST_COMPLETE, /* it may have no arguments at all */
    REQUEST_INCOMPLETE,
    REQUEST_INVALID,
} RequestStatus;

typedef struct RequestResult {
    size_t length;     /* when complete */
    bool is_canonical; /* the bytes are known to be just what resp_command would write */
    char error[64];    /* when invalid */
} RequestResult;

/* Parses the request at the start of `input`, which is not empty, and appends its arguments. */
RequestStatus request_parse(Slice input, RequestLimits limits, RequestProgress *progress,
                            Arguments *arguments, RequestResult *result);

/* How many more bytes the incomplete request at the start of `input` is known to need. */
size_t request_missing_bytes(Slice input, const RequestProgress *progress);

/* Splits a line into words, with the quoting of inline commands; false if quotes are unbalanced. */
bool request_split_line(Slice line, Arguments *arguments);

bool arguments_add(Arguments *arguments, Slice argument);
void arguments_clear(Arguments *arguments);
void arguments_free(Arguments *arguments);
