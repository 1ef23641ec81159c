/* Commands on hashes. */
#include "server/commands/collection.h"
#include "server/commands/handler.h"
#include "server/commands/sampling.h"
#include "server/commands/scan.h"
#include "store/types/hash.h"

#include <math.h>

static void reply_field(Call *call, const Item *hash, Slice field) {
    PackText room;
    Slice value;
    if (hash_get(hash, field, &room, &value))
        reply_bulk(call, value);
    else
        reply_null(call);
}

static void hget_command(Call *call) {
    const Item *hash;
    if (call_read(call, call->argv[1], TYPE_HASH, &hash)) reply_field(call, hash, call->argv[2]);
}

static void hmget_command(Call *call) {
    const Item *hash;
    if (!call_read(call, call->argv[1], TYPE_HASH, &hash)) return;
    reply_array(call, (size_t)call->argc - 2);
    for (int i = 2; i < call->argc && !reply_has_failed(call); i++)
        reply_field(call, hash, call->argv[i]);
}

static void hexists_command(Call *call) {
    const Item *hash;
    if (call_read(call, call->argv[1], TYPE_HASH, &hash))
        reply_integer(call, hash_contains(hash, call->argv[2]));
}

static void hlen_command(Call *call) {
    const Item *hash;
    if (call_read(call, call->argv[1], TYPE_HASH, &hash)) reply_count(call, hash_length(hash));
}

static void hstrlen_command(Call *call) {
    const Item *hash;
    if (!call_read(call, call->argv[1], TYPE_HASH, &hash)) return;
    PackText room;
    Slice value;
    reply_count(call, hash_get(hash, call->argv[2], &room, &value) ? value.len : 0);
}

static bool reply_member_value(void *call, Slice field, Slice value) {
    return reply_member_name(call, value, field);
}

static bool reply_member_pair(void *call, Slice field, Slice value) {
    reply_bulk(call, field);
    return reply_member_value(call, field, value);
}

static void reply_hash(Call *call, void (*reply_header)(Call *, size_t), MemberVisitor *reply) {
    const Item *hash;
    if (!call_read(call, call->argv[1], TYPE_HASH, &hash)) return;
    reply_header(call, hash_length(hash));
    hash_visit(hash, reply, call);
}

static void hgetall_command(Call *call) {
    reply_hash(call, reply_map, reply_member_pair);
}

static void hkeys_command(Call *call) {
    reply_hash(call, reply_array, reply_member_name);
}

static void hvals_command(Call *call) {
    reply_hash(call, reply_array, reply_member_value);
}

static void hrandfield_command(Call *call) {
    static const Population fields = {TYPE_HASH,   hash_length,  hash_visit,
                                      hash_random, "WITHVALUES", reply_bulk};
    reply_random_members(call, &fields);
}

static bool scan_field(void *scan, Slice field, Slice value) {
    if (scan_add(scan, field)) scan_add_value(scan, value);
    return true;
}

static void hscan_command(Call *call) {
    Scan scan;
    const Item *hash = scan_begin_key(&scan, call, TYPE_HASH);
    if (!hash) return;
    scan_finish(&scan, hash_scan(hash, (uint32_t)scan.cursor, scan.count, scan_field, &scan));
}

static bool set_fields(Call *call, size_t *added) {
    Entry entry;
    if (call->argc % 2) return reply_wrong_arity(call);
    if (!call_write(call, call->argv[1], TYPE_HASH, &entry)) return false;
    int at = 2;
    for (; at < call->argc; at += 2) {
        PutResult result = hash_set(&entry, call->argv[at], call->argv[at + 1]);
        if (result == PUT_FAILED) break;
        *added += result == PUT_ADDED;
    }
    if (at > 2) call_changed(call, call->argv[1], EVENT_HASH, "hset");
    if (at < call->argc) call_stopped_at(call, at);
    return at == call->argc;
}

static void hset_command(Call *call) {
    size_t added = 0;
    if (set_fields(call, &added)) reply_count(call, added);
}

static void hmset_command(Call *call) {
    size_t added = 0;
    if (set_fields(call, &added)) reply_ok(call);
}

/* Sets the field named by argv[2]. */
static bool set_field(Call *call, Entry *entry, Slice value, const char *event) {
    if (hash_set(entry, call->argv[2], value) == PUT_FAILED) return reply_out_of_memory(call);
    call_changed(call, call->argv[1], EVENT_HASH, event);
    return true;
}

static void hsetnx_command(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_HASH, &entry)) return;
    bool absent = !hash_contains(entry.item, call->argv[2]);
    if (!absent || set_field(call, &entry, call->argv[3], "hset")) reply_integer(call, absent);
}

static void hincrby_command(Call *call) {
    int64_t increment, number = 0;
    Entry entry;
    if (!arg_integer(call, call->argv[3], &increment)) return;
    if (!call_write(call, call->argv[1], TYPE_HASH, &entry)) return;
    PackText room;
    Slice old;
    if (hash_get(entry.item, call->argv[2], &room, &old) && !number_parse_integer(old, &number))
        reply_error(call, "ERR hash value is not an integer");
    else if (__builtin_add_overflow(number, increment, &number))
        reply_error(call, "ERR increment or decrement would overflow");
    else if (set_field(call, &entry, pack_spell(number, &room), "hincrby"))
        reply_integer(call, number);
}

static bool add_float(Call *call, const Item *hash, long double increment, long double *sum) {
    PackText room;
    Slice old;
    *sum = 0;
    if (hash_get(hash, call->argv[2], &room, &old) && !number_parse_long_double(old, sum))
        return reply_error(call, "ERR hash value is not a float");
    *sum += increment;
    return isfinite(*sum) || reply_error(call, "ERR increment would produce NaN or Infinity");
}

static void hincrbyfloat_command(Call *call) {
    long double increment, sum;
    if (!arg_long_double(call, call->argv[3], &increment)) return;
    if (!isfinite(increment)) {
        reply_error(call, "ERR value is NaN or Infinity");
        return;
    }
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_HASH, &entry)) return;
    if (!add_float(call, entry.item, increment, &sum)) return;
    char text[LONG_DOUBLE_TEXT_MAX];
    Slice value = number_format_long_double(text, sum);
    if (!set_field(call, &entry, value, "hincrbyfloat")) return;
    /* Another machine might round the sum differently. */
    CALL_EFFECT(call, SLICE("HSET"), call->argv[1], call->argv[2], value);
    reply_bulk(call, value);
}

static void hdel_command(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_HASH, &entry)) return;
    size_t removed = 0;
    for (int i = 2; i < call->argc; i++) removed += hash_remove(&entry, call->argv[i]);
    if (removed) call_shrank(call, &entry, EVENT_HASH, "hdel");
    reply_count(call, removed);
}

/* clang-format off */
static Command commands[] = {
    {"hdel", hdel_command, -3, CMD_WRITE | CMD_FAST, ACL_HASH, {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "2.0.0", "key field ...", "Removes fields from a hash."},
    {"hexists", hexists_command, 3, CMD_READONLY | CMD_FAST, ACL_HASH, {KEY_AT(1, KEY_RO)},
     "2.0.0", "key field", "Tells whether a hash has a field."},
    {"hget", hget_command, 3, CMD_READONLY | CMD_FAST, ACL_HASH, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.0.0", "key field", "Returns a field's value."},
    {"hgetall", hgetall_command, 2, CMD_READONLY, ACL_HASH, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.0.0", "key", "Returns a hash's fields with their values.",
     .tips = "nondeterministic_output_order"},
    {"hincrby", hincrby_command, 4, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
     "2.0.0", "key field increment:int", "Adds an integer to a field, which starts at 0."},
    {"hincrbyfloat", hincrbyfloat_command, 4, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
     "2.6.0", "key field increment:float", "Adds any number to a field, which starts at 0."},
    {"hkeys", hkeys_command, 2, CMD_READONLY, ACL_HASH, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.0.0", "key", "Returns a hash's fields.", .tips = "nondeterministic_output_order"},
    {"hlen", hlen_command, 2, CMD_READONLY | CMD_FAST, ACL_HASH, {KEY_AT(1, KEY_RO)},
     "2.0.0", "key", "Counts a hash's fields."},
    {"hmget", hmget_command, -3, CMD_READONLY | CMD_FAST, ACL_HASH,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.0.0", "key field ...", "Returns the values of several fields."},
    {"hmset", hmset_command, -4, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     {KEY_AT(1, KEY_RW | KEY_UPDATE)},
     "2.0.0", "key <field value> ...", "Sets fields as HSET does, but replies OK."},
    {"hrandfield", hrandfield_command, -2, CMD_READONLY, ACL_HASH,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "6.2.0", "key [count:int [WITHVALUES]]",
     "Returns fields chosen at random; with a negative count they may repeat.",
     .differs = RANDOM_MEMBERS_DIFFERS, .tips = "nondeterministic_output"},
    {"hscan", hscan_command, -3, CMD_READONLY, ACL_HASH, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.8.0", "key cursor:int [MATCH pattern:pattern] [COUNT count:int]",
     "Returns the next page of a hash's fields and values.", .tips = "nondeterministic_output"},
    {"hset", hset_command, -4, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     {KEY_AT(1, KEY_RW | KEY_UPDATE)},
     "2.0.0", "key <field value> ...", "Sets fields of a hash and counts the new ones."},
    {"hsetnx", hsetnx_command, 4, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HASH,
     {KEY_AT(1, KEY_RW | KEY_INSERT)},
     "2.0.0", "key field value", "Sets a field, unless it exists."},
    {"hstrlen", hstrlen_command, 3, CMD_READONLY | CMD_FAST, ACL_HASH, {KEY_AT(1, KEY_RO)},
     "3.2.0", "key field", "Returns the length of a field's value."},
    {"hvals", hvals_command, 2, CMD_READONLY, ACL_HASH, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.0.0", "key", "Returns a hash's values.", .tips = "nondeterministic_output_order"},
};
/* clang-format on */

COMMAND_FAMILY("hash", commands)
