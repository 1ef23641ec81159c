/* Commands on the members of one set. set_algebra.c combines several. */
#include "server/commands/collection.h"
#include "server/commands/handler.h"
#include "server/commands/sampling.h"
#include "server/commands/scan.h"
#include "store/memory.h"
#include "store/types/set.h"

#include <limits.h>

static void scard_command(Call *call) {
    const Item *set;
    if (call_read(call, call->argv[1], TYPE_SET, &set)) reply_count(call, set_length(set));
}

static void sismember_command(Call *call) {
    const Item *set;
    if (call_read(call, call->argv[1], TYPE_SET, &set))
        reply_integer(call, set_contains(set, call->argv[2]));
}

static void smismember_command(Call *call) {
    const Item *set;
    if (!call_read(call, call->argv[1], TYPE_SET, &set)) return;
    reply_array(call, (size_t)call->argc - 2);
    for (int i = 2; i < call->argc; i++) reply_integer(call, set_contains(set, call->argv[i]));
}

static void smembers_command(Call *call) {
    const Item *set;
    if (call_read(call, call->argv[1], TYPE_SET, &set)) reply_set_members(call, set);
}

static void srandmember_command(Call *call) {
    static const Population members = {TYPE_SET, set_length, set_visit, set_random};
    reply_random_members(call, &members);
}

static bool scan_member(void *scan, Slice member, Slice value) {
    (void)value;
    scan_add(scan, member);
    return true;
}

static void sscan_command(Call *call) {
    Scan scan;
    const Item *set = scan_begin_key(&scan, call, TYPE_SET);
    if (!set) return;
    scan_finish(&scan, set_scan(set, (uint32_t)scan.cursor, scan.count, scan_member, &scan));
}

static void sadd_command(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_SET, &entry)) return;
    size_t added = 0;
    int at = 2;
    for (; at < call->argc; at++) {
        PutResult result = set_add(&entry, call->argv[at]);
        if (result == PUT_FAILED) break;
        added += result == PUT_ADDED;
    }
    if (added) call_changed(call, call->argv[1], EVENT_SET, "sadd");
    if (at < call->argc)
        call_stopped_at(call, at);
    else
        reply_count(call, added);
}

static void srem_command(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_SET, &entry)) return;
    size_t removed = 0;
    for (int i = 2; i < call->argc; i++) removed += set_remove(&entry, call->argv[i]);
    if (removed) call_shrank(call, &entry, EVENT_SET, "srem");
    reply_count(call, removed);
}

/* Adds before it removes, so that running out of memory loses nothing. */
static bool move_member(Call *call, Entry *source, Entry *destination, Slice member) {
    PutResult result = set_add(destination, member);
    if (result == PUT_FAILED) return reply_out_of_memory(call);
    set_remove(source, member);
    call_shrank(call, source, EVENT_SET, "srem");
    if (result == PUT_ADDED) call_changed(call, destination->key.name, EVENT_SET, "sadd");
    return true;
}

static void smove_command(Call *call) {
    Entry source, destination;
    if (!call_write(call, call->argv[1], TYPE_SET, &source)) return;
    bool moves = source.item && !slice_equal(call->argv[1], call->argv[2]);
    if (moves && !call_write(call, call->argv[2], TYPE_SET, &destination)) return;
    bool is_member = set_contains(source.item, call->argv[3]);
    if (!moves || !is_member || move_member(call, &source, &destination, call->argv[3]))
        reply_integer(call, is_member);
}

static void pop_member(Call *call, Entry *entry) {
    Member member;
    set_random(entry->item, &member);
    reply_bulk(call, member.name);
    CALL_EFFECT(call, SLICE("SREM"), call->argv[1], member.name);
    set_remove(entry, member.name);
    call_shrank(call, entry, EVENT_SET, "spop");
}

/* Moves members into `text`, where `taken` then points. Fewer than `count` if memory runs out. */
static size_t take_members(Entry *entry, size_t count, Slice *taken, Buffer *text) {
    size_t done = 0;
    for (Member member; done < count; done++) {
        set_random(entry->item, &member);
        buffer_append(text, member.name);
        if (text->failed) break;
        taken[done].len = member.name.len;
        set_remove(entry, member.name);
    }
    const char *next = buffer_slice(text).data;
    for (size_t i = 0; i < done; next += taken[i++].len) taken[i].data = next;
    return done;
}

/* Logs one SREM for them all, since one for each would repeat the key without bound. */
static void pop_members(Call *call, Entry *entry, size_t count) {
    enum { FIRST_MEMBER = 2 };
    Slice *argv = count <= INT_MAX - FIRST_MEMBER
                      ? memory_try_array(FIRST_MEMBER + count, sizeof *argv)
                      : NULL;
    Buffer text = {0};
    count = argv ? take_members(entry, count, argv + FIRST_MEMBER, &text) : 0;
    if (count) {
        argv[0] = SLICE("SREM");
        argv[1] = call->argv[1];
        call_effect(call, FIRST_MEMBER + (int)count, argv);
        call_shrank(call, entry, EVENT_SET, "spop");
        reply_set(call, count);
        for (size_t i = 0; i < count; i++) reply_bulk(call, argv[FIRST_MEMBER + i]);
    } else {
        reply_out_of_memory(call);
    }
    buffer_free(&text);
    memory_free(argv);
}

static void pop_whole_set(Call *call, Entry *entry) {
    reply_set_members(call, entry->item);
    entry_delete(entry);
    call_shrank(call, entry, EVENT_SET, "spop");
    CALL_EFFECT(call, SLICE("DEL"), call->argv[1]);
}

static void spop_one(Call *call) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_SET, &entry)) return;
    if (entry.item)
        pop_member(call, &entry);
    else
        reply_null(call);
}

static void spop_with_count(Call *call) {
    int64_t count;
    Entry entry;
    if (!arg_count(call, call->argv[2], &count)) return;
    if (!call_write(call, call->argv[1], TYPE_SET, &entry)) return;
    if (!entry.item || count == 0) {
        reply_set(call, 0);
    } else if ((size_t)count >= set_length(entry.item)) {
        pop_whole_set(call, &entry);
    } else {
        pop_members(call, &entry, (size_t)count);
    }
}

static void spop_command(Call *call) {
    if (call->argc == 2)
        spop_one(call);
    else if (call->argc == 3)
        spop_with_count(call);
    else
        reply_syntax_error(call);
}

/* clang-format off */
static Command commands[] = {
    {"sadd", sadd_command, -3, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_SET,
     {KEY_AT(1, KEY_RW | KEY_INSERT)},
     "1.0.0", "key member ...", "Adds members to a set and counts the new ones."},
    {"scard", scard_command, 2, CMD_READONLY | CMD_FAST, ACL_SET, {KEY_AT(1, KEY_RO)},
     "1.0.0", "key", "Counts a set's members."},
    {"sismember", sismember_command, 3, CMD_READONLY | CMD_FAST, ACL_SET, {KEY_AT(1, KEY_RO)},
     "1.0.0", "key member", "Tells whether a set has a member."},
    {"smembers", smembers_command, 2, CMD_READONLY, ACL_SET, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key", "Returns a set's members.", .tips = "nondeterministic_output_order"},
    {"smismember", smismember_command, -3, CMD_READONLY | CMD_FAST, ACL_SET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "6.2.0", "key member ...", "Tells for each of several members whether a set has it."},
    {"smove", smove_command, 4, CMD_WRITE | CMD_FAST, ACL_SET,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_RW | KEY_INSERT)},
     "1.0.0", "source:key destination:key member", "Moves a member from one set to another."},
    {"spop", spop_command, -2, CMD_WRITE | CMD_FAST, ACL_SET,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE)},
     "1.0.0", "key [count:int]", "Removes and returns members chosen at random.",
     .tips = "nondeterministic_output"},
    {"srandmember", srandmember_command, -2, CMD_READONLY, ACL_SET,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key [count:int]",
     "Returns members chosen at random; with a negative count they may repeat.",
     .differs = RANDOM_MEMBERS_DIFFERS, .tips = "nondeterministic_output"},
    {"srem", srem_command, -3, CMD_WRITE | CMD_FAST, ACL_SET, {KEY_AT(1, KEY_RW | KEY_DELETE)},
     "1.0.0", "key member ...", "Removes members from a set."},
    {"sscan", sscan_command, -3, CMD_READONLY, ACL_SET, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.8.0", "key cursor:int [MATCH pattern:pattern] [COUNT count:int]",
     "Returns the next page of a set's members.", .tips = "nondeterministic_output"},
};
/* clang-format on */

COMMAND_FAMILY("set", commands)
