/* Commands that get and set whole strings. A string is the value bytes of its item. */
#include "server/commands/expiry.h"
#include "server/commands/handler.h"

static void reply_string(Call *call, const Item *item) {
    if (item)
        reply_bulk(call, item_value(item));
    else
        reply_null(call);
}

__attribute__((flatten)) static void get_command(Call *call) {
    const Item *item;
    if (call_read(call, call->argv[1], TYPE_STRING, &item)) reply_string(call, item);
}

static void mget_command(Call *call) {
    reply_array(call, (size_t)call->argc - 1);
    for (int i = 1; i < call->argc && !reply_has_failed(call); i++) {
        call_prefetch(call, i, 1, 1);
        const Item *item = call_find(call, call->argv[i]);
        reply_string(call, item && item->type == TYPE_STRING ? item : NULL);
    }
}

typedef enum ExpiryOption { NO_OPTION, EX, PX, EXAT, PXAT, KEEPTTL, PERSIST } ExpiryOption;

typedef struct SetOptions {
    bool if_absent, if_present, returns_old;
    ExpiryOption expiry;
    Slice time; /* with EX to PXAT */
} SetOptions;

static ExpiryOption expiry_option_named(Slice word) {
    static const char *const names[] = {
        [EX] = "EX",     [PX] = "PX",           [EXAT] = "EXAT",
        [PXAT] = "PXAT", [KEEPTTL] = "KEEPTTL", [PERSIST] = "PERSIST"};
    for (ExpiryOption option = EX; option <= PERSIST; option++)
        if (arg_is(word, names[option])) return option;
    return NO_OPTION;
}

static bool takes_time(ExpiryOption option) {
    return option >= EX && option <= PXAT;
}

/* Takes the expiry option at argv[*at], if it is one other than `excluded` and agrees with any
 * earlier one. */
static bool take_expiry_option(const Call *call, int *at, ExpiryOption excluded,
                               SetOptions *options) {
    ExpiryOption option = expiry_option_named(call->argv[*at]);
    if (!option || option == excluded || (options->expiry && options->expiry != option))
        return false;
    options->expiry = option;
    if (!takes_time(option)) return true;
    if (++*at == call->argc) return false;
    options->time = call->argv[*at];
    return true;
}

static bool read_expiry(Call *call, const SetOptions *options, int64_t *expiry_ms) {
    *expiry_ms = EXPIRY_NEVER;
    if (!takes_time(options->expiry)) return true;
    int64_t unit_ms = options->expiry == EX || options->expiry == EXAT ? 1000 : 1;
    int64_t base_ms = options->expiry == EX || options->expiry == PX ? call_now_ms(call) : 0;
    return expiry_read(call, options->time, 1, unit_ms, base_ms, expiry_ms);
}

/* On failure, the error replaces whatever was replied so far. */
static bool store_string(Call *call, Entry *entry, Slice value, int64_t expiry_ms) {
    if (!entry_set(entry, TYPE_STRING, value, expiry_ms)) {
        call->out->len = call->reply_start;
        return reply_out_of_memory(call);
    }
    call_changed(call, entry->key.name, EVENT_STRING, "set");
    return true;
}

static void report_expiring_set(Call *call, Slice key, Slice value, int64_t expiry_ms) {
    call_changed(call, key, EVENT_GENERIC, "expire");
    if (!effects_are_wanted()) return;
    char text[NUMBER_TEXT_MAX];
    CALL_EFFECT(call, SLICE("SET"), key, value, SLICE("PXAT"),
                number_format_integer(text, expiry_ms));
}

static void set_with_options(Call *call, Slice value, const SetOptions *options) {
    Slice key = call->argv[1];
    int64_t expiry_ms;
    if (!read_expiry(call, options, &expiry_ms)) return;
    if (options->returns_old) {
        get_command(call);
        if (call->failed) return;
    }
    Entry entry;
    call_open(call, key, &entry);
    if (entry.item ? options->if_absent : options->if_present) {
        if (!options->returns_old) reply_null(call);
        return;
    }
    if (options->expiry == KEEPTTL) expiry_ms = entry_expiry(&entry);
    if (!store_string(call, &entry, value, expiry_ms)) return;
    if (takes_time(options->expiry))
        report_expiring_set(call, key, value, expiry_ms);
    else if (options->returns_old) /* a replay has no use for the old value */
        call_effect(call, options->expiry == KEEPTTL ? 4 : 3,
                    (Slice[]){SLICE("SET"), key, value, SLICE("KEEPTTL")});
    if (!options->returns_old) reply_ok(call);
}

__attribute__((flatten)) static void set_plainly(Call *call) {
    Entry entry;
    call_open(call, call->argv[1], &entry);
    if (store_string(call, &entry, call->argv[2], EXPIRY_NEVER)) reply_ok(call);
}

static void set_command(Call *call) {
    if (call->argc == 3) {
        set_plainly(call);
        return;
    }
    SetOptions options = {0};
    for (int i = 3; i < call->argc; i++) {
        if (arg_is(call->argv[i], "NX") && !options.if_present) {
            options.if_absent = true;
        } else if (arg_is(call->argv[i], "XX") && !options.if_absent) {
            options.if_present = true;
        } else if (arg_is(call->argv[i], "GET")) {
            options.returns_old = true;
        } else if (!take_expiry_option(call, &i, PERSIST, &options)) {
            reply_syntax_error(call);
            return;
        }
    }
    set_with_options(call, call->argv[2], &options);
}

/* SET reads its key only with GET, which matters to ACL. */
static void set_keys(int argc, const Slice *argv, KeyVisitor *visit, void *context) {
    bool reads = false;
    for (int i = 3; i < argc; i++) reads |= arg_is(argv[i], "GET");
    visit(context, 1, reads ? KEY_RW | KEY_ACCESS | KEY_UPDATE : KEY_OW | KEY_UPDATE);
}

static void setex_command(Call *call) {
    set_with_options(call, call->argv[3], &(SetOptions){.expiry = EX, .time = call->argv[2]});
}

static void psetex_command(Call *call) {
    set_with_options(call, call->argv[3], &(SetOptions){.expiry = PX, .time = call->argv[2]});
}

static void getset_command(Call *call) {
    set_with_options(call, call->argv[2], &(SetOptions){.returns_old = true});
}

static bool set_pairs(Call *call) {
    for (int i = 1; i < call->argc; i += 2) {
        call_prefetch(call, i, 1, 2);
        Entry entry;
        call_open(call, call->argv[i], &entry);
        if (store_string(call, &entry, call->argv[i + 1], EXPIRY_NEVER)) continue;
        if (i > 1) call_effect(call, i, call->argv); /* only the pairs that were stored */
        return false;
    }
    return true;
}

static void mset_command(Call *call) {
    if (call->argc % 2 == 0)
        reply_wrong_arity(call);
    else if (set_pairs(call))
        reply_ok(call);
}

static void msetnx_command(Call *call) {
    if (call->argc % 2 == 0) {
        reply_wrong_arity(call);
        return;
    }
    bool all_absent = true;
    for (int i = 1; i < call->argc && all_absent; i += 2)
        all_absent = !store_read(call->session, call->db, call_key(call, call->argv[i]));
    if (!all_absent || set_pairs(call)) reply_integer(call, all_absent);
}

static void getdel_command(Call *call) {
    get_command(call);
    if (call->failed) return;
    Entry entry;
    call_open(call, call->argv[1], &entry);
    if (!entry.item) return;
    call_delete(call, &entry);
    CALL_EFFECT(call, SLICE("DEL"), call->argv[1]);
}

static void change_expiry(Call *call, int64_t expiry_ms) {
    Entry entry;
    call_open(call, call->argv[1], &entry);
    if (expiry_ms == EXPIRY_NEVER ? expiry_clear(call, &entry)
                                  : expiry_set(call, &entry, expiry_ms))
        return;
    call->out->len = call->reply_start;
    reply_out_of_memory(call);
}

static void getex_command(Call *call) {
    SetOptions options = {0};
    for (int i = 2; i < call->argc; i++) {
        if (take_expiry_option(call, &i, KEEPTTL, &options)) continue;
        reply_syntax_error(call);
        return;
    }
    const Item *item;
    int64_t expiry_ms = EXPIRY_NEVER;
    if (!call_read(call, call->argv[1], TYPE_STRING, &item)) return;
    if (item && !read_expiry(call, &options, &expiry_ms)) return;
    reply_string(call, item);
    if (item && (takes_time(options.expiry) ||
                 (options.expiry == PERSIST && item_expiry(item) != EXPIRY_NEVER)))
        change_expiry(call, expiry_ms);
}

/* clang-format off */
static Command commands[] = {
    {"get", get_command, 2, CMD_READONLY | CMD_FAST, ACL_STRING, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key", "Returns a key's string."},
    {"getdel", getdel_command, 2, CMD_WRITE | CMD_FAST, ACL_STRING,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE)},
     "6.2.0", "key", "Returns a key's string and deletes the key."},
    {"getex", getex_command, -2, CMD_WRITE | CMD_FAST, ACL_STRING,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
     "6.2.0", "key [EX seconds:int|PX milliseconds:int|EXAT unix-time-seconds:time|"
     "PXAT unix-time-milliseconds:time|PERSIST]",
     "Returns a key's string and changes when it expires."},
    {"getset", getset_command, 3, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
     "1.0.0", "key value", "Stores a string and returns the one it replaces."},
    {"mget", mget_command, -2, CMD_READONLY | CMD_FAST, ACL_STRING,
     {KEYS_FROM(1, -1, 1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key ...", "Returns the strings of several keys.",
     .tips = "request_policy:multi_shard"},
    {"mset", mset_command, -3, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     {KEYS_FROM(1, -1, 2, KEY_OW | KEY_UPDATE)},
     "1.0.1", "<key value> ...", "Stores several strings at once.",
     .tips = "request_policy:multi_shard response_policy:all_succeeded"},
    {"msetnx", msetnx_command, -3, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     {KEYS_FROM(1, -1, 2, KEY_OW | KEY_INSERT)},
     "1.0.1", "<key value> ...", "Stores several strings, unless any of the keys exists.",
     .tips = "request_policy:multi_shard response_policy:agg_min"},
    {"psetex", psetex_command, 4, CMD_WRITE | CMD_DENYOOM | CMD_BRIEF, ACL_STRING,
     {KEY_AT(1, KEY_OW | KEY_UPDATE)},
     "2.6.0", "key milliseconds:int value", "Stores a string that lasts so many milliseconds."},
    {"set", set_command, -3, CMD_WRITE | CMD_DENYOOM | CMD_BRIEF, ACL_STRING,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE | KEY_VARIABLE_FLAGS)},
     "1.0.0", "key value [NX|XX] [GET] [EX seconds:int|PX milliseconds:int|"
     "EXAT unix-time-seconds:time|PXAT unix-time-milliseconds:time|KEEPTTL]",
     "Stores a string, replacing whatever the key held.", .find_keys = set_keys},
    {"setex", setex_command, 4, CMD_WRITE | CMD_DENYOOM | CMD_BRIEF, ACL_STRING,
     {KEY_AT(1, KEY_OW | KEY_UPDATE)},
     "2.0.0", "key seconds:int value", "Stores a string that lasts so many seconds."},
    {"setnx", msetnx_command, 3, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     {KEY_AT(1, KEY_OW | KEY_INSERT)},
     "1.0.0", "key value", "Stores a string, unless the key exists."},
};
/* clang-format on */

COMMAND_FAMILY("string", commands)
