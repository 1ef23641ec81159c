/* Commands that treat a string as an array of bits, or of integers of any width. */
#include "server/commands/handler.h"
#include "server/commands/string_parts.h"
#include "store/memory.h"
#include "store/types/bitmap.h"

/* With a `field_width`, "#n" means the nth field of that many bits. */
static bool read_offset(Call *call, Slice arg, unsigned field_width, uint64_t *offset) {
    bool in_fields = field_width && arg.len && arg.data[0] == '#';
    int64_t number = 0;
    bool valid =
        number_parse_integer((Slice){arg.data + in_fields, arg.len - in_fields}, &number) &&
        number >= 0 && !__builtin_mul_overflow(number, in_fields ? field_width : 1, &number);
    *offset = (uint64_t)number;
    return (valid && *offset / 8 < string_len_max(call)) ||
           reply_error(call, "ERR bit offset is not an integer or out of range");
}

static void getbit_command(Call *call) {
    uint64_t offset;
    const Item *item;
    if (read_offset(call, call->argv[2], 0, &offset) &&
        call_read(call, call->argv[1], TYPE_STRING, &item))
        reply_count(call, bitmap_get(string_of(item), offset, 1));
}

static void setbit_command(Call *call) {
    uint64_t offset;
    int64_t bit;
    Entry entry;
    if (!read_offset(call, call->argv[2], 0, &offset) ||
        !arg_integer_in(call, call->argv[3], 0, 1, "bit is not an integer or out of range", &bit) ||
        !call_write(call, call->argv[1], TYPE_STRING, &entry))
        return;
    size_t len = bitmap_bytes_for(offset, 1);
    uint64_t old_bit = bitmap_get(string_of(entry.item), offset, 1);
    if (old_bit != (uint64_t)bit || len > string_of(entry.item).len) {
        if (!string_pad(call, &entry, len)) return;
        bitmap_set(item_bytes(entry.item), offset, 1, (uint64_t)bit);
        call_changed(call, call->argv[1], EVENT_STRING, "setbit");
    }
    reply_count(call, old_bit);
}

/* Reads BYTE or BIT, if the call has an argument at `index`. */
static bool read_unit(Call *call, int index, int64_t *unit_bits) {
    *unit_bits = index < call->argc && arg_is(call->argv[index], "BIT") ? 1 : 8;
    return index >= call->argc || *unit_bits == 1 || arg_is(call->argv[index], "BYTE") ||
           reply_syntax_error(call);
}

/* Turns a client's range into bit positions within the string; false if it is empty. */
static bool clamp_to_bits(StringRange *range, int64_t unit_bits, Slice value) {
    if (!string_range_clamp(range, (int64_t)value.len * 8 / unit_bits)) return false;
    *range = (StringRange){range->first * unit_bits, (range->last + 1) * unit_bits - 1};
    return true;
}

static bool count_in_range(Call *call, Slice value, uint64_t *count) {
    StringRange range = {0, -1};
    int64_t unit_bits;
    if (call->argc == 3 || call->argc > 5) return reply_syntax_error(call);
    if (call->argc > 2 && (!arg_integer(call, call->argv[2], &range.first) ||
                           !arg_integer(call, call->argv[3], &range.last)))
        return false;
    if (string_range_is_reversed(range)) return true;
    if (!read_unit(call, 4, &unit_bits)) return false;
    if (clamp_to_bits(&range, unit_bits, value))
        *count = bitmap_count(value.data, (uint64_t)range.first, (uint64_t)range.last);
    return true;
}

static void bitcount_command(Call *call) {
    const Item *item;
    uint64_t count = 0;
    if (call_read(call, call->argv[1], TYPE_STRING, &item) &&
        (!item || count_in_range(call, item_value(item), &count)))
        reply_count(call, count);
}

static bool find_in_range(Call *call, Slice value, bool bit, int64_t *position) {
    StringRange range = {0, -1};
    int64_t unit_bits;
    bool has_end = call->argc > 4;
    if (call->argc > 6) return reply_syntax_error(call);
    if ((call->argc > 3 && !arg_integer(call, call->argv[3], &range.first)) ||
        !read_unit(call, 5, &unit_bits) ||
        (has_end && !arg_integer(call, call->argv[4], &range.last)))
        return false;
    *position = -1;
    if (!clamp_to_bits(&range, unit_bits, value)) return true;
    uint64_t found = bitmap_find(value.data, (uint64_t)range.first, (uint64_t)range.last, bit);
    /* Without an end, the string counts as followed by zeros. */
    if (found <= (uint64_t)range.last || (!bit && !has_end)) *position = (int64_t)found;
    return true;
}

static void bitpos_command(Call *call) {
    int64_t bit;
    const Item *item;
    if (!arg_integer(call, call->argv[2], &bit) ||
        !arg_integer_in(call, call->argv[2], 0, 1, "The bit argument must be 1 or 0.", &bit) ||
        !call_read(call, call->argv[1], TYPE_STRING, &item))
        return;
    int64_t position = bit ? -1 : 0;
    if (!item || find_in_range(call, item_value(item), bit, &position))
        reply_integer(call, position);
}

enum { FIRST_OPERAND = 3 };

static bool read_operation(Call *call, BitOperation *operation) {
    static const char *const names[] = {
        [BIT_AND] = "AND", [BIT_OR] = "OR", [BIT_XOR] = "XOR", [BIT_NOT] = "NOT"};
    for (*operation = BIT_AND; !arg_is(call->argv[1], names[*operation]); ++*operation)
        if (*operation == BIT_NOT) return reply_syntax_error(call);
    return *operation != BIT_NOT || call->argc == FIRST_OPERAND + 1 ||
           reply_error(call, "ERR BITOP NOT must be called with a single source key.");
}

/* The result is built apart, since the destination may be an operand too. */
static bool store_combination(Call *call, Entry *destination, BitOperation operation, size_t len) {
    char *result = memory_try_alloc(len);
    if (!result) return reply_out_of_memory(call);
    memset(result, operation == BIT_AND ? UINT8_MAX : 0, len);
    for (int i = FIRST_OPERAND; i < call->argc; i++) {
        const Item *operand = store_read(call->session, call->db, store_key(call->argv[i]));
        bitmap_combine(result, len, operation, string_of(operand));
    }
    bool stored = entry_set(destination, TYPE_STRING, (Slice){result, len}, EXPIRY_NEVER);
    memory_free(result);
    if (stored) call_changed(call, destination->key.name, EVENT_STRING, "set");
    return stored || reply_out_of_memory(call);
}

static void bitop_command(Call *call) {
    BitOperation operation;
    if (!read_operation(call, &operation)) return;
    size_t len = 0;
    for (int i = FIRST_OPERAND; i < call->argc; i++) {
        const Item *operand;
        if (!call_read(call, call->argv[i], TYPE_STRING, &operand)) return;
        if (string_of(operand).len > len) len = string_of(operand).len;
    }
    Entry destination;
    call_open(call, call->argv[2], &destination);
    if (!len && destination.item) call_delete(call, &destination);
    if (!len || store_combination(call, &destination, operation, len)) reply_count(call, len);
}

typedef enum FieldAction { FIELD_GET, FIELD_SET, FIELD_INCRBY, FIELD_OVERFLOW } FieldAction;
typedef enum Overflow { OVERFLOW_WRAP, OVERFLOW_SAT, OVERFLOW_FAIL } Overflow;

/* One clause of BITFIELD. `overflow` carries over from clause to clause. */
typedef struct Clause {
    FieldAction action;
    Overflow overflow;
    bool is_signed;
    unsigned width;
    uint64_t offset;
    int64_t operand;
} Clause;

/* Names the clause at argv[at] and returns how many arguments it has in all; 0 if it is unknown or
 * cut short. */
static int clause_at(int argc, const Slice *argv, int at, FieldAction *action) {
    static const struct {
        const char *name;
        int argc;
    } forms[] = {[FIELD_GET] = {"GET", 3},
                 [FIELD_SET] = {"SET", 4},
                 [FIELD_INCRBY] = {"INCRBY", 4},
                 [FIELD_OVERFLOW] = {"OVERFLOW", 2}};
    for (*action = FIELD_GET; *action <= FIELD_OVERFLOW; ++*action)
        if (arg_is(argv[at], forms[*action].name) && forms[*action].argc <= argc - at)
            return forms[*action].argc;
    return 0;
}

static bool clause_writes(FieldAction action) {
    return action == FIELD_SET || action == FIELD_INCRBY;
}

static bool read_overflow(Call *call, Slice arg, Overflow *overflow) {
    static const char *const names[] = {
        [OVERFLOW_WRAP] = "WRAP", [OVERFLOW_SAT] = "SAT", [OVERFLOW_FAIL] = "FAIL"};
    for (*overflow = OVERFLOW_WRAP; *overflow <= OVERFLOW_FAIL; ++*overflow)
        if (arg_is(arg, names[*overflow])) return true;
    return reply_error(call, "ERR Invalid OVERFLOW type specified");
}

static bool read_field_type(Call *call, Slice arg, Clause *clause) {
    int64_t width = 0;
    clause->is_signed = arg.len && arg.data[0] == 'i';
    bool valid = (clause->is_signed || (arg.len && arg.data[0] == 'u')) &&
                 number_parse_integer((Slice){arg.data + 1, arg.len - 1}, &width) && width >= 1 &&
                 width <= 63 + clause->is_signed;
    clause->width = (unsigned)width;
    return valid || reply_error(call, "ERR Invalid bitfield type. Use something like i16 u8. "
                                      "Note that u64 is not supported but i64 is.");
}

/* Reads the clause at argv[*at] and steps over it. */
static bool read_clause(Call *call, int *at, Clause *clause) {
    const Slice *argv = call->argv + *at;
    int argc = clause_at(call->argc, call->argv, *at, &clause->action);
    if (!argc) return reply_syntax_error(call);
    *at += argc;
    if (clause->action == FIELD_OVERFLOW) return read_overflow(call, argv[1], &clause->overflow);
    return read_field_type(call, argv[1], clause) &&
           read_offset(call, argv[2], clause->width, &clause->offset) &&
           (clause->action == FIELD_GET || arg_integer(call, argv[3], &clause->operand));
}

/* The number that a field holds if its bits are the low ones of `bits`. */
static int64_t field_value(const Clause *clause, uint64_t bits) {
    unsigned spare = 64 - clause->width;
    return clause->is_signed ? (int64_t)(bits << spare) >> spare
                             : (int64_t)(bits << spare >> spare);
}

/* False if the result does not fit and the clause is to fail. */
static bool field_result(const Clause *clause, int64_t old, int64_t *result) {
    __int128 max = ((__int128)1 << (clause->width - clause->is_signed)) - 1;
    __int128 min = clause->is_signed ? -max - 1 : 0, exact = clause->operand;
    if (clause->action == FIELD_INCRBY)
        exact += old;
    else if (!clause->is_signed)
        exact = (uint64_t)clause->operand;
    *result = field_value(clause, (uint64_t)exact);
    if (exact >= min && exact <= max) return true;
    if (clause->overflow == OVERFLOW_SAT) *result = (int64_t)(exact < min ? min : max);
    return clause->overflow != OVERFLOW_FAIL;
}

/* Replies to every clause, all of which are valid, and says whether any changed the value. If one
 * writes, `value` is an open entry's and long enough. */
static bool run_clauses(Call *call, Slice value) {
    bool changed = false;
    Clause clause = {0};
    for (int at = 2; at < call->argc && read_clause(call, &at, &clause);) {
        if (clause.action == FIELD_OVERFLOW) continue;
        int64_t old = field_value(&clause, bitmap_get(value, clause.offset, clause.width)), result;
        if (clause.action == FIELD_GET) {
            reply_integer(call, old);
        } else if (field_result(&clause, old, &result)) {
            bitmap_set((char *)value.data, clause.offset, clause.width, (uint64_t)result);
            changed |= result != old;
            reply_integer(call, clause.action == FIELD_SET ? old : result);
        } else {
            reply_null(call);
        }
    }
    return changed;
}

static void write_fields(Call *call, size_t replies, size_t len) {
    Entry entry;
    if (!call_write(call, call->argv[1], TYPE_STRING, &entry)) return;
    bool grows = len > string_of(entry.item).len;
    if (!string_pad(call, &entry, len)) return;
    reply_array(call, replies);
    if (run_clauses(call, item_value(entry.item)) || grows)
        call_changed(call, call->argv[1], EVENT_STRING, "setbit");
}

/* The clauses are read twice, so that a bad one changes nothing and none need be stored. */
static void bitfield_command(Call *call) {
    size_t replies = 0, written_len = 0;
    Clause clause = {0};
    for (int at = 2; at < call->argc;) {
        if (!read_clause(call, &at, &clause)) return;
        size_t len = bitmap_bytes_for(clause.offset, clause.width);
        if (clause_writes(clause.action) && len > written_len) written_len = len;
        replies += clause.action != FIELD_OVERFLOW;
    }
    const Item *item;
    if (written_len && (call->command->flags & CMD_READONLY)) {
        reply_error(call, "ERR BITFIELD_RO only supports the GET subcommand");
    } else if (written_len) {
        write_fields(call, replies, written_len);
    } else if (call_read(call, call->argv[1], TYPE_STRING, &item)) {
        reply_array(call, replies);
        run_clauses(call, string_of(item));
    }
}

/* BITFIELD needs only read access if it plainly writes nothing, which matters to ACL. */
static void bitfield_keys(int argc, const Slice *argv, KeyVisitor *visit, void *context) {
    bool may_write = false;
    for (int at = 2; at < argc && !may_write;) {
        FieldAction action;
        int clause_argc = clause_at(argc, argv, at, &action);
        may_write = !clause_argc || clause_writes(action);
        at += clause_argc;
    }
    visit(context, 1, may_write ? KEY_RW | KEY_ACCESS | KEY_UPDATE : KEY_RO | KEY_ACCESS);
}

/* clang-format off */
static Command commands[] = {
    {"bitcount", bitcount_command, -2, CMD_READONLY, ACL_BITMAP, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.6.0", "key [start:int end:int [BYTE|BIT]]", "Counts the bits of a string that are set."},
    {"bitfield", bitfield_command, -2, CMD_WRITE | CMD_DENYOOM, ACL_BITMAP,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE | KEY_VARIABLE_FLAGS)},
     "3.2.0", "key [GET encoding offset:int|OVERFLOW <WRAP|SAT|FAIL>|"
     "SET encoding offset:int value:int|INCRBY encoding offset:int increment:int] ...",
     "Reads, sets and adds to integers of any width within a string.",
     "A #offset whose bit position overflows 64 bits is refused; Redis wraps it round.",
     .find_keys = bitfield_keys},
    {"bitfield_ro", bitfield_command, -2, CMD_READONLY | CMD_FAST, ACL_BITMAP,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "6.0.0", "key [GET encoding offset:int] ...", "Reads integers of any width within a string."},
    {"bitop", bitop_command, -4, CMD_WRITE | CMD_DENYOOM, ACL_BITMAP,
     {KEY_AT(2, KEY_OW | KEY_UPDATE), KEYS_FROM(FIRST_OPERAND, -1, 1, KEY_RO | KEY_ACCESS)},
     "2.6.0", "<AND|OR|XOR|NOT> destkey key ...", "Stores the bitwise combination of strings."},
    {"bitpos", bitpos_command, -3, CMD_READONLY, ACL_BITMAP, {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.8.7", "key bit:int [start:int [end:int [BYTE|BIT]]]",
     "Finds the first bit of a string that is set, or clear."},
    {"getbit", getbit_command, 3, CMD_READONLY | CMD_FAST, ACL_BITMAP,
     {KEY_AT(1, KEY_RO | KEY_ACCESS)},
     "2.2.0", "key offset:int", "Returns one bit of a string."},
    {"setbit", setbit_command, 4, CMD_WRITE | CMD_DENYOOM | CMD_BRIEF, ACL_BITMAP,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
     "2.2.0", "key offset:int value:int", "Sets or clears one bit and returns what it was."},
};
/* clang-format on */

COMMAND_FAMILY("bitmap", commands)
