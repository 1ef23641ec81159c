/* Commands that set and read when a key expires. Every time is logged as an absolute one, so that
 * a replay does not lengthen a key's life. */
#include "server/commands/expiry.h"

#include "server/commands/handler.h"

enum { SECONDS = 1000, MILLISECONDS = 1 }; /* units, in milliseconds */

bool expiry_read(Call *call, Slice amount, int64_t least, int64_t unit_ms, int64_t base_ms,
                 int64_t *expiry_ms) {
    int64_t units;
    if (!arg_integer(call, amount, &units)) return false;
    if (units < least || __builtin_mul_overflow(units, unit_ms, expiry_ms) ||
        __builtin_add_overflow(*expiry_ms, base_ms, expiry_ms))
        return reply_error(call, "ERR invalid expire time in '%s' command", call->command->name);
    return true;
}

bool expiry_set(Call *call, Entry *entry, int64_t expiry_ms) {
    Slice key = entry->key.name;
    if (call_is_past(call, expiry_ms)) {
        call_delete(call, entry);
        CALL_EFFECT(call, SLICE("DEL"), key);
        return true;
    }
    /* A replay keeps past times, and a negative one would read as EXPIRY_NEVER. */
    if (expiry_ms < 1) expiry_ms = 1;
    if (!entry_set_expiry(entry, expiry_ms)) return false;
    call_changed(call, key, EVENT_GENERIC, "expire");
    char text[NUMBER_TEXT_MAX];
    if (effects_are_wanted())
        CALL_EFFECT(call, SLICE("PEXPIREAT"), key, number_format_integer(text, expiry_ms));
    return true;
}

bool expiry_clear(Call *call, Entry *entry) {
    if (!entry_set_expiry(entry, EXPIRY_NEVER)) return false;
    call_changed(call, entry->key.name, EVENT_GENERIC, "persist");
    CALL_EFFECT(call, SLICE("PERSIST"), entry->key.name);
    return true;
}

typedef struct Conditions {
    bool if_none, if_any, if_later, if_sooner;
} Conditions;

static bool read_conditions(Call *call, Conditions *only) {
    for (int i = 3; i < call->argc; i++) {
        if (arg_is(call->argv[i], "NX"))
            only->if_none = true;
        else if (arg_is(call->argv[i], "XX"))
            only->if_any = true;
        else if (arg_is(call->argv[i], "GT"))
            only->if_later = true;
        else if (arg_is(call->argv[i], "LT"))
            only->if_sooner = true;
        else
            return reply_error(call, "ERR Unsupported option %.*s", QUOTED(call->argv[i]));
    }
    if (only->if_none && (only->if_any || only->if_later || only->if_sooner))
        return reply_error(call,
                           "ERR NX and XX, GT or LT options at the same time are not compatible");
    if (only->if_later && only->if_sooner)
        return reply_error(call, "ERR GT and LT options at the same time are not compatible");
    return true;
}

/* No expiry counts as later than any time. */
static bool conditions_hold(Conditions only, int64_t old_ms, int64_t new_ms) {
    if (old_ms == EXPIRY_NEVER) return !only.if_any && !only.if_later;
    if (only.if_later) return new_ms > old_ms;
    if (only.if_sooner) return new_ms < old_ms;
    return !only.if_none;
}

static void expire(Call *call, int64_t unit_ms, int64_t base_ms) {
    Conditions only = {0};
    int64_t expiry_ms;
    if (!read_conditions(call, &only) ||
        !expiry_read(call, call->argv[2], INT64_MIN, unit_ms, base_ms, &expiry_ms))
        return;
    Entry entry;
    call_open(call, call->argv[1], &entry);
    bool applies = entry.item && conditions_hold(only, entry_expiry(&entry), expiry_ms);
    if (applies && !expiry_set(call, &entry, expiry_ms))
        reply_out_of_memory(call);
    else
        reply_integer(call, applies);
}

static void expire_command(Call *call) {
    expire(call, SECONDS, call_now_ms(call));
}

static void pexpire_command(Call *call) {
    expire(call, MILLISECONDS, call_now_ms(call));
}

static void expireat_command(Call *call) {
    expire(call, SECONDS, 0);
}

static void pexpireat_command(Call *call) {
    expire(call, MILLISECONDS, 0);
}

static void persist_command(Call *call) {
    Entry entry;
    call_open(call, call->argv[1], &entry);
    bool expires = entry_expiry(&entry) != EXPIRY_NEVER;
    if (expires && !expiry_clear(call, &entry))
        reply_out_of_memory(call);
    else
        reply_integer(call, expires);
}

/* Replies with the time from `base_ms` to the key's expiry, to the nearest unit. */
static void reply_expiry(Call *call, int64_t unit_ms, int64_t base_ms) {
    enum { NO_KEY = -2, NO_EXPIRY = -1 };
    const Item *item = call_find(call, call->argv[1]);
    if (!item || item_expiry(item) == EXPIRY_NEVER) {
        reply_integer(call, item ? NO_EXPIRY : NO_KEY);
        return;
    }
    int64_t left_ms = item_expiry(item) > base_ms ? item_expiry(item) - base_ms : 0;
    reply_integer(call, left_ms / unit_ms + (left_ms % unit_ms * 2 >= unit_ms));
}

static void ttl_command(Call *call) {
    reply_expiry(call, SECONDS, call_now_ms(call));
}

static void pttl_command(Call *call) {
    reply_expiry(call, MILLISECONDS, call_now_ms(call));
}

static void expiretime_command(Call *call) {
    reply_expiry(call, SECONDS, 0);
}

static void pexpiretime_command(Call *call) {
    reply_expiry(call, MILLISECONDS, 0);
}

/* clang-format off */
#define SETS_EXPIRY CMD_WRITE | CMD_FAST, ACL_KEYSPACE, {KEY_AT(1, KEY_RW | KEY_UPDATE)}
#define READS_EXPIRY \
    CMD_READONLY | CMD_FAST | CMD_KEEPS_ACCESS, ACL_KEYSPACE, {KEY_AT(1, KEY_RO | KEY_ACCESS)}

static Command commands[] = {
    {"expire", expire_command, -3, SETS_EXPIRY,
     "1.0.0", "key seconds:int [NX|XX|GT|LT]", "Makes a key expire in so many seconds."},
    {"expireat", expireat_command, -3, SETS_EXPIRY,
     "1.2.0", "key unix-time-seconds:time [NX|XX|GT|LT]",
     "Makes a key expire at a Unix time in seconds."},
    {"expiretime", expiretime_command, 2, READS_EXPIRY,
     "7.0.0", "key", "Returns when a key expires, as a Unix time in seconds."},
    {"persist", persist_command, 2, SETS_EXPIRY,
     "2.2.0", "key", "Takes away a key's expiry."},
    {"pexpire", pexpire_command, -3, SETS_EXPIRY,
     "2.6.0", "key milliseconds:int [NX|XX|GT|LT]", "Makes a key expire in so many milliseconds."},
    {"pexpireat", pexpireat_command, -3, SETS_EXPIRY,
     "2.6.0", "key unix-time-milliseconds:time [NX|XX|GT|LT]",
     "Makes a key expire at a Unix time in milliseconds."},
    {"pexpiretime", pexpiretime_command, 2, READS_EXPIRY,
     "7.0.0", "key", "Returns when a key expires, as a Unix time in milliseconds."},
    {"pttl", pttl_command, 2, READS_EXPIRY,
     "2.6.0", "key", "Returns how many milliseconds a key has left.",
     .tips = "nondeterministic_output"},
    {"ttl", ttl_command, 2, READS_EXPIRY,
     "1.0.0", "key", "Returns how many seconds a key has left.", .tips = "nondeterministic_output"},
};
/* clang-format on */

COMMAND_FAMILY("generic", commands)
