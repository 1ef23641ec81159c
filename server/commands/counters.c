/* Commands that treat a string as a number. It is kept as its digits, which the store overwrites
 * in place, so a counter costs no allocation and GET needs no second case. */
#include "server/commands/handler.h"

#include <math.h>

static bool store_number(Call *call, Entry *entry, Slice digits, const char *event) {
    if (!entry_set(entry, TYPE_STRING, digits, entry_expiry(entry)))
        return reply_out_of_memory(call);
    call_changed(call, entry->key.name, EVENT_STRING, event);
    return true;
}

static void add(Call *call, int64_t increment) {
    Entry entry;
    int64_t value = 0;
    if (!call_write(call, call->argv[1], TYPE_STRING, &entry) ||
        (entry.item && !arg_integer(call, item_value(entry.item), &value)))
        return;
    char text[NUMBER_TEXT_MAX];
    if (__builtin_add_overflow(value, increment, &value))
        reply_error(call, "ERR increment or decrement would overflow");
    else if (store_number(call, &entry, number_format_integer(text, value), "incrby"))
        reply_integer(call, value);
}

static void incr_command(Call *call) {
    add(call, 1);
}

static void decr_command(Call *call) {
    add(call, -1);
}

static void incrby_command(Call *call) {
    int64_t increment;
    if (arg_integer(call, call->argv[2], &increment)) add(call, increment);
}

static void decrby_command(Call *call) {
    int64_t decrement;
    if (!arg_integer(call, call->argv[2], &decrement)) return;
    if (decrement == INT64_MIN)
        reply_error(call, "ERR decrement would overflow");
    else
        add(call, -decrement);
}

static void incrbyfloat_command(Call *call) {
    Entry entry;
    long double value = 0, increment;
    if (!call_write(call, call->argv[1], TYPE_STRING, &entry) ||
        (entry.item && !arg_long_double(call, item_value(entry.item), &value)) ||
        !arg_long_double(call, call->argv[2], &increment))
        return;
    value += increment;
    if (!isfinite(value)) {
        reply_error(call, "ERR increment would produce NaN or Infinity");
        return;
    }
    char text[LONG_DOUBLE_TEXT_MAX];
    Slice digits = number_format_long_double(text, value);
    if (!store_number(call, &entry, digits, "incrbyfloat")) return;
    /* Another machine's long double may round differently. */
    CALL_EFFECT(call, SLICE("SET"), call->argv[1], digits, SLICE("KEEPTTL"));
    reply_bulk(call, digits);
}

/* clang-format off */
#define COUNTS \
    CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STRING, {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)}

static Command commands[] = {
    {"decr", decr_command, 2, COUNTS, "1.0.0", "key", "Subtracts one from an integer."},
    {"decrby", decrby_command, 3, COUNTS,
     "1.0.0", "key decrement:int", "Subtracts a number from an integer."},
    {"incr", incr_command, 2, COUNTS, "1.0.0", "key", "Adds one to an integer."},
    {"incrby", incrby_command, 3, COUNTS,
     "1.0.0", "key increment:int", "Adds a number to an integer."},
    {"incrbyfloat", incrbyfloat_command, 3, COUNTS,
     "2.6.0", "key increment:float", "Adds to a floating-point number."},
};
/* clang-format on */

COMMAND_FAMILY("string", commands)
