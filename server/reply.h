/* A handler's replies. RESP3 types fall back to RESP2 for clients that speak it.
 *
 * A reply that outgrows the client's limit is dropped and the client closed. A loop whose length
 * a client chooses must therefore stop once reply_has_failed. */
#pragma once

#include "protocol/resp.h"
#include "server/call.h"

/* The message starts with its code: "ERR no such key". Errors answer false, so that a helper can
 * `return reply_error(...)`. Quote a Slice with "%.*s" and QUOTED. */
bool reply_error(Call *call, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool reply_error_text(Call *call, Slice message);
bool reply_syntax_error(Call *call);
bool reply_wrong_type(Call *call);
bool reply_wrong_arity(Call *call);
/* For a subcommand whose options do not fit. */
bool reply_subcommand_error(Call *call);
/* For an allocation that the system refused. */
bool reply_out_of_memory(Call *call);

enum { QUOTED_BYTES_MAX = 128 };
#define QUOTED(slice) \
    (int)((slice).len < QUOTED_BYTES_MAX ? (slice).len : QUOTED_BYTES_MAX), (slice).data

static inline bool reply_has_failed(const Call *call) {
    return call->out->failed;
}

static inline void reply_ok(Call *call) {
    buffer_append(call->out, SLICE("+OK\r\n"));
}

static inline void reply_status(Call *call, const char *text) {
    resp_line(call->out, '+', slice_of(text));
}

static inline void reply_integer(Call *call, int64_t value) {
    resp_header(call->out, ':', value);
}

static inline void reply_count(Call *call, size_t count) {
    reply_integer(call, (int64_t)count);
}

static inline void reply_bulk(Call *call, Slice bytes) {
    resp_bulk(call->out, bytes);
}

static inline void reply_text(Call *call, const char *text) {
    reply_bulk(call, slice_of(text));
}

static inline void reply_null(Call *call) {
    resp_null(call->out, call->resp);
}

static inline void reply_null_array(Call *call) {
    resp_null_array(call->out, call->resp);
}

static inline void reply_double(Call *call, double value) {
    resp_double(call->out, call->resp, value);
}

/* A double that is formatted already. */
static inline void reply_double_text(Call *call, Slice digits) {
    resp_double_text(call->out, call->resp, digits);
}

static inline void reply_verbatim(Call *call, Slice text) {
    resp_verbatim(call->out, call->resp, text);
}

static inline void reply_array(Call *call, size_t count) {
    resp_aggregate(call->out, call->resp, RESP_ARRAY, count);
}

static inline void reply_map(Call *call, size_t pairs) {
    resp_aggregate(call->out, call->resp, RESP_MAP, pairs);
}

static inline void reply_set(Call *call, size_t count) {
    resp_aggregate(call->out, call->resp, RESP_SET, count);
}

static inline void reply_push(Call *call, size_t count) {
    resp_aggregate(call->out, call->resp, RESP_PUSH, count);
}

/* For an aggregate whose length is known only afterwards: mark, reply the elements, close. */
static inline size_t reply_mark(const Call *call) {
    return call->out->len;
}

static inline void reply_close(Call *call, size_t mark, RespAggregate type, size_t count) {
    resp_aggregate_at(call->out, mark, call->resp, type, count);
}
