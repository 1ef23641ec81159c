/* DEBUG and those of its subcommands that belong to no feature. */
#include "server/commands/debug.h"

#include "server/commands/handler.h"
#include "server/process/log.h"
#include "store/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>

const Item *debug_peek(Call *call, Slice key) {
    ExpiryMode expiry_mode = call->session->expiry_mode;
    call->session->expiry_mode = EXPIRY_IGNORE;
    const Item *item = store_read(call->session, call->db, store_key(key));
    call->session->expiry_mode = expiry_mode;
    return item;
}

static void sleep_command(Call *call) {
    double seconds;
    if (!number_parse_double(call->argv[2], &seconds) || seconds < 0) seconds = 0;
    if (seconds > INT32_MAX) seconds = INT32_MAX;
    struct timespec left = {.tv_sec = (time_t)seconds};
    left.tv_nsec = (long)((seconds - (double)left.tv_sec) * 1e9);
    while (nanosleep(&left, &left) != 0 && errno == EINTR) continue;
    reply_ok(call);
}

static void error_command(Call *call) {
    reply_error_text(call, call->argv[2]);
}

static void log_command(Call *call) {
    enum { SHOWN_BYTES_MAX = 1024 };
    Slice text = call->argv[2];
    log_warning("DEBUG LOG: %.*s", text.len < SHOWN_BYTES_MAX ? (int)text.len : SHOWN_BYTES_MAX,
                text.data);
    reply_ok(call);
}

static void set_active_expire_command(Call *call) {
    int64_t active;
    if (!arg_integer(call, call->argv[2], &active)) return;
    server.active_expiry_off = !active;
    reply_ok(call);
}

/* "value:N", cut or padded with zeros if a size is given. */
static bool populate_key(Call *call, Slice key, int64_t number, int64_t size) {
    Entry entry;
    call_open(call, key, &entry);
    if (entry.item) return true;
    char text[NUMBER_TEXT_MAX];
    size_t len = (size_t)snprintf(text, sizeof text, "value:%" PRId64, number);
    size_t value_len = size ? (size_t)size : len;
    if (!entry_set(&entry, TYPE_STRING, (Slice){NULL, value_len}, EXPIRY_NEVER)) return false;
    memset(item_bytes(entry.item), 0, value_len);
    memcpy(item_bytes(entry.item), text, len < value_len ? len : value_len);
    call_changed(call, key, EVENT_STRING, NULL);
    call->has_effects = true; /* as in Redis, it is not logged */
    return true;
}

static void populate_command(Call *call) {
    int64_t count, size = 0;
    if (call->argc > 5) {
        reply_subcommand_error(call);
        return;
    }
    if (!arg_count(call, call->argv[2], &count) ||
        (call->argc == 5 && !arg_count(call, call->argv[4], &size)))
        return;
    Buffer key = {0};
    bool stored = true;
    for (int64_t number = 0; number < count && stored; number++) {
        char text[NUMBER_TEXT_MAX];
        key.len = 0;
        buffer_append(&key, call->argc > 3 ? call->argv[3] : SLICE("key"));
        buffer_append_byte(&key, ':');
        buffer_append(&key, number_format_integer(text, number));
        stored = !key.failed && !memory_is_short() &&
                 populate_key(call, buffer_slice(&key), number, size);
    }
    buffer_free(&key);
    if (stored)
        reply_ok(call);
    else
        reply_out_of_memory(call);
}

static void segfault_command(Call *call) {
    if (raise(SIGSEGV) != 0) reply_error(call, "ERR cannot raise the signal");
}

static void reply_sample_attribute(Call *call) {
    if (call->resp == 3) {
        resp_header(call->out, '|', 1);
        reply_text(call, "key-popularity");
        reply_array(call, 2);
        reply_text(call, "key:123");
        reply_integer(call, 90);
    }
    reply_text(call, "Some real reply following the attribute");
}

static void reply_sample_push(Call *call) {
    if (call->resp == 2) {
        reply_error(call, "ERR RESP2 is not supported by this command");
        return;
    }
    reply_text(call, "Some real reply following the push reply");
    reply_push(call, 2);
    reply_text(call, "server-cpu-usage");
    reply_integer(call, 42);
}

static void reply_sample_aggregate(Call *call, RespAggregate type) {
    enum { ELEMENTS = 3 };
    resp_aggregate(call->out, call->resp, type, ELEMENTS);
    for (int i = 0; i < ELEMENTS; i++) {
        reply_integer(call, i);
        if (type == RESP_MAP) resp_boolean(call->out, call->resp, i == 1);
    }
}

/* The samples are those that client libraries' tests expect. */
static void protocol_command(Call *call) {
    static const char big_number[] = "1234567999999999999999999999999999999";
    Slice type = call->argv[2];
    if (arg_is(type, "string"))
        reply_text(call, "Hello World");
    else if (arg_is(type, "integer"))
        reply_integer(call, 12345);
    else if (arg_is(type, "double"))
        reply_double(call, 3.141);
    else if (arg_is(type, "bignum") && call->resp == 3)
        resp_line(call->out, '(', slice_of(big_number));
    else if (arg_is(type, "bignum"))
        reply_text(call, big_number);
    else if (arg_is(type, "null"))
        reply_null(call);
    else if (arg_is(type, "array"))
        reply_sample_aggregate(call, RESP_ARRAY);
    else if (arg_is(type, "set"))
        reply_sample_aggregate(call, RESP_SET);
    else if (arg_is(type, "map"))
        reply_sample_aggregate(call, RESP_MAP);
    else if (arg_is(type, "attrib"))
        reply_sample_attribute(call);
    else if (arg_is(type, "push"))
        reply_sample_push(call);
    else if (arg_is(type, "verbatim"))
        reply_verbatim(call, SLICE("This is a verbatim\nstring"));
    else if (arg_is(type, "true") || arg_is(type, "false"))
        resp_boolean(call->out, call->resp, arg_is(type, "true"));
    else
        reply_error(call, "ERR Wrong protocol type name. Please use one of the following: "
                          "string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|"
                          "true|false");
}

/* clang-format off */
static Command commands[] = {
    {"debug", NULL, -2, DEBUG_FLAGS, 0,
     .since = "1.0.0", "", "Aids for testing, if enable-debug-command allows them.",
     .differs = "Has only the subcommands listed above."},
    {"debug|error", error_command, 3, DEBUG_FLAGS, 0,
     .since = "1.0.0", "message", "Replies with this error."},
    {"debug|help", help_command, 2, DEBUG_FLAGS, 0,
     .since = "1.0.0", "", "Lists the subcommands."},
    {"debug|log", log_command, 3, DEBUG_FLAGS, 0,
     .since = "1.0.0", "message", "Writes the message to the log."},
    {"debug|populate", populate_command, -3, DEBUG_FLAGS | CMD_ALONE, 0,
     .since = "2.2.0", "count:int [prefix [size:int]]", "Adds numbered keys that do not exist yet."},
    {"debug|protocol", protocol_command, 3, DEBUG_FLAGS, 0,
     .since = "6.0.0", "type", "Replies with a sample of a RESP3 type."},
    {"debug|segfault", segfault_command, 2, DEBUG_FLAGS, 0,
     .since = "1.0.0", "", "Crashes the server."},
    {"debug|set-active-expire", set_active_expire_command, 3, DEBUG_FLAGS | CMD_ALONE, 0,
     .since = "2.6.0", "enabled:int", "With 0, keys expire only when they are used."},
    {"debug|sleep", sleep_command, 3, DEBUG_FLAGS | CMD_ALONE, 0,
     .since = "1.0.0", "seconds:float", "Stops every worker for a while."},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
