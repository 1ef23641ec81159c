/* DUMP and RESTORE: one value in the RDB format. */
#include "conf/groups/persistence.h"
#include "server/commands/handler.h"
#include "server/persist/rdb_value.h"

static void dump_command(Call *call) {
    const Item *item = call_find(call, call->argv[1]);
    if (!item) {
        reply_null(call);
        return;
    }
    Buffer payload = {0};
    rdb_value_put_payload(&payload, item, persistence_settings.compresses);
    if (payload.failed)
        reply_out_of_memory(call);
    else
        reply_bulk(call, buffer_slice(&payload));
    buffer_free(&payload);
}

typedef struct RestoreOptions {
    bool replaces, is_absolute;
    AccessHints hints;
    int hint_at; /* the index of the last IDLETIME or FREQ, or 0 */
} RestoreOptions;

static bool read_hint(Call *call, int at, RestoreOptions *options) {
    AccessHints *hints = &options->hints;
    bool has_value = at + 1 < call->argc;
    options->hint_at = at;
    if (has_value && arg_is(call->argv[at], "IDLETIME") && hints->frequency == ACCESS_UNKNOWN)
        return arg_integer(call, call->argv[at + 1], &hints->idle_seconds) &&
               (hints->idle_seconds >= 0 ||
                reply_error(call, "ERR Invalid IDLETIME value, must be >= 0"));
    if (has_value && arg_is(call->argv[at], "FREQ") && hints->idle_seconds == ACCESS_UNKNOWN)
        return arg_integer(call, call->argv[at + 1], &hints->frequency) &&
               ((uint64_t)hints->frequency <= UINT8_MAX ||
                reply_error(call, "ERR Invalid FREQ value, must be >= 0 and <= 255"));
    return reply_syntax_error(call);
}

static bool read_options(Call *call, RestoreOptions *options) {
    *options = (RestoreOptions){.hints = NO_ACCESS_HINTS};
    for (int at = 4; at < call->argc; at++) {
        if (arg_is(call->argv[at], "REPLACE"))
            options->replaces = true;
        else if (arg_is(call->argv[at], "ABSTTL"))
            options->is_absolute = true;
        else if (!read_hint(call, at++, options))
            return false;
    }
    return true;
}

static bool read_expiry(Call *call, bool is_absolute, int64_t *expiry_ms) {
    if (!arg_integer(call, call->argv[2], expiry_ms)) return false;
    if (*expiry_ms < 0) return reply_error(call, "ERR Invalid TTL value, must be >= 0");
    if (*expiry_ms == 0)
        *expiry_ms = EXPIRY_NEVER;
    else if (!is_absolute && __builtin_add_overflow(*expiry_ms, call_now_ms(call), expiry_ms))
        return reply_error(call, "ERR invalid expire time in 'restore' command");
    return true;
}

static bool read_payload(Call *call, Entry *draft) {
    Slice body;
    if (!rdb_open_payload(call->argv[3], &body))
        return reply_error(call, "ERR DUMP payload version or checksum are wrong");
    RdbReader reader = rdb_reader_of(body);
    uint64_t type;
    bool read = rdb_read_fixed(&reader, 1, &type) &&
                rdb_value_read(&reader, (unsigned)type, draft) && draft->item;
    if (!read)
        reply_error(call, "ERR %s", reader.is_unsupported ? reader.error : "Bad data format");
    rdb_reader_free(&reader);
    return read;
}

static void log_with_absolute_expiry(Call *call, const RestoreOptions *options, int64_t expiry_ms) {
    char text[NUMBER_TEXT_MAX];
    Slice argv[8] = {SLICE("RESTORE"), call->argv[1], number_format_integer(text, expiry_ms),
                     call->argv[3]};
    int argc = 4;
    if (options->replaces) argv[argc++] = SLICE("REPLACE");
    if (options->hint_at) {
        argv[argc++] = call->argv[options->hint_at];
        argv[argc++] = call->argv[options->hint_at + 1];
    }
    argv[argc++] = SLICE("ABSTTL");
    call_effect(call, argc, argv);
}

static void restore_command(Call *call) {
    Slice key = call->argv[1];
    RestoreOptions options;
    if (!read_options(call, &options)) return;
    Entry entry, draft = {0};
    call_open(call, key, &entry);
    if (entry.item && !options.replaces) {
        reply_error(call, "BUSYKEY Target key name already exists.");
        return;
    }
    int64_t expiry_ms;
    if (!read_expiry(call, options.is_absolute, &expiry_ms) || !read_payload(call, &draft)) return;
    if (expiry_ms != EXPIRY_NEVER && call_is_past(call, expiry_ms)) {
        draft_discard(&draft);
        if (entry.item) {
            call_delete(call, &entry);
            CALL_EFFECT(call, SLICE("DEL"), key);
        }
    } else if (draft_commit(&draft, &entry, expiry_ms)) {
        rdb_value_apply_hints(&entry, options.hints);
        call_changed(call, key, EVENT_GENERIC, "restore");
        if (expiry_ms != EXPIRY_NEVER && !options.is_absolute)
            log_with_absolute_expiry(call, &options, expiry_ms);
    } else {
        reply_out_of_memory(call);
        return;
    }
    reply_ok(call);
}

#define RESTORE_SYNTAX \
    "key ttl:int serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds:int] [FREQ frequency:int]"

/* clang-format off */
static Command commands[] = {
    {"dump", dump_command, 2, CMD_READONLY, ACL_KEYSPACE, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.6.0", "key", "Returns a key's value in the form that RESTORE takes.",
     .differs = "For a collection the bytes may differ from Redis's; each restores the other's.",
     .tips = "nondeterministic_output"},
    {"restore", restore_command, -4, CMD_WRITE | CMD_DENYOOM, ACL_KEYSPACE | ACL_DANGEROUS,
     {KEY_AT(1, KEY_OW | KEY_UPDATE)},
     "2.6.0", RESTORE_SYNTAX, "Creates a key from what DUMP returned.",
     .differs = "Also takes the payloads of Redis up to 7.4, and always checks them in full. A ttl "
                "that overflows is an error."},
    {"restore-asking", restore_command, -4, CMD_WRITE | CMD_DENYOOM | CMD_ASKING,
     ACL_KEYSPACE | ACL_DANGEROUS, {KEY_AT(1, KEY_OW | KEY_UPDATE)},
     "3.0.0", RESTORE_SYNTAX, "RESTORE, as a node of a Redis cluster sends it in MIGRATE.",
     .group = "server"},
};
/* clang-format on */

COMMAND_FAMILY("generic", commands)
