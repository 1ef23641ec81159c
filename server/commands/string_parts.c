/* Commands that measure, read and change part of a string. Changes are made in place. */
#include "server/commands/string_parts.h"

#include "conf/groups/network.h"
#include "server/commands/handler.h"
#include "server/net/client.h"

uint64_t string_len_max(const Call *call) {
    return call->client->replays ? ITEM_LEN_MAX : (uint64_t)network_settings.limits.bulk_bytes;
}

/* The new bytes are left to the caller. */
static bool lengthen(Call *call, Entry *entry, size_t len) {
    bool done = entry->item ? entry_resize(entry, len)
                            : entry_set(entry, TYPE_STRING, (Slice){NULL, len}, EXPIRY_NEVER);
    return done || reply_out_of_memory(call);
}

bool string_pad(Call *call, Entry *entry, size_t len) {
    size_t old_len = string_of(entry->item).len;
    if (entry->item && len <= old_len) return true;
    if (!lengthen(call, entry, len)) return false;
    memset(item_bytes(entry->item) + old_len, 0, len - old_len);
    return true;
}

static int64_t from_start(int64_t index, int64_t len) {
    if (index < 0) index += len;
    return index < 0 ? 0 : index;
}

bool string_range_clamp(StringRange *range, int64_t len) {
    range->first = from_start(range->first, len);
    range->last = from_start(range->last, len);
    if (range->last >= len) range->last = len - 1;
    return range->first <= range->last;
}

static void strlen_command(Call *call) {
    const Item *item;
    if (call_read(call, call->argv[1], TYPE_STRING, &item)) reply_count(call, string_of(item).len);
}

static void getrange_command(Call *call) {
    StringRange range;
    const Item *item;
    if (!arg_integer(call, call->argv[2], &range.first) ||
        !arg_integer(call, call->argv[3], &range.last) ||
        !call_read(call, call->argv[1], TYPE_STRING, &item))
        return;
    Slice value = string_of(item), part = SLICE("");
    if (!string_range_is_reversed(range) && string_range_clamp(&range, (int64_t)value.len))
        part = (Slice){value.data + range.first, (size_t)(range.last - range.first + 1)};
    reply_bulk(call, part);
}

/* Writes `bytes` at `offset` and replies with the string's length. */
static void write_at(Call *call, Entry *entry, size_t offset, Slice bytes, const char *event) {
    size_t old_len = string_of(entry->item).len, end = offset + bytes.len;
    if (end > string_len_max(call)) {
        reply_error(call, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
        return;
    }
    if ((!entry->item || end > old_len) && !lengthen(call, entry, end)) return;
    char *value = item_bytes(entry->item);
    if (offset > old_len) memset(value + old_len, 0, offset - old_len);
    memcpy(value + offset, bytes.data, bytes.len);
    call_changed(call, entry->key.name, EVENT_STRING, event);
    reply_count(call, item_value(entry->item).len);
}

static void append_command(Call *call) {
    Entry entry;
    if (call_write(call, call->argv[1], TYPE_STRING, &entry))
        write_at(call, &entry, string_of(entry.item).len, call->argv[2], "append");
}

static void setrange_command(Call *call) {
    int64_t offset;
    if (!arg_integer(call, call->argv[2], &offset)) return;
    if (offset < 0) {
        reply_error(call, "ERR offset is out of range");
        return;
    }
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_STRING, &entry)) return;
    if (call->argv[3].len)
        write_at(call, &entry, (size_t)offset, call->argv[3], "setrange");
    else
        reply_count(call, string_of(entry.item).len);
}

/* clang-format off */
static Command commands[] = {
    {"append", append_command, 3, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING,
     {KEY_AT(1, KEY_RW | KEY_INSERT)},
     "2.0.0", "key value", "Adds bytes to the end of a string."},
    {"getrange", getrange_command, 4, CMD_READONLY | CMD_BRIEF, ACL_STRING,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.4.0", "key start:int end:int", "Returns the bytes of a string between two offsets."},
    {"setrange", setrange_command, 4, CMD_WRITE | CMD_DENYOOM, ACL_STRING,
     {KEY_AT(1, KEY_RW | KEY_UPDATE)},
     "2.2.0", "key offset:int value", "Overwrites part of a string, padding it with zeros."},
    {"strlen", strlen_command, 2, CMD_READONLY | CMD_FAST, ACL_STRING, {KEY_AT(1, KEY_RO)},
     "2.2.0", "key", "Returns a string's length in bytes."},
    {"substr", getrange_command, 4, CMD_READONLY | CMD_BRIEF, ACL_STRING,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "1.0.0", "key start:int end:int", "An older name of GETRANGE."},
};
/* clang-format on */

COMMAND_FAMILY("string", commands)
