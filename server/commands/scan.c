#include "server/commands/scan.h"

#include "server/commands/handler.h"
#include "server/glob.h"

enum { DEFAULT_COUNT = 10 };

/* Looser than other integers, as in Redis: a sign, leading zeros and an empty cursor pass. */
static bool parse_cursor(Slice text, uint64_t *cursor) {
    bool has_sign = text.len > 1 && text.data[1] && (text.data[0] == '-' || text.data[0] == '+');
    *cursor = 0;
    for (size_t i = has_sign; i < text.len && text.data[i]; i++) {
        unsigned digit = (unsigned)(text.data[i] - '0');
        if (digit > 9 || __builtin_mul_overflow(*cursor, 10, cursor) ||
            __builtin_add_overflow(*cursor, digit, cursor))
            return false;
    }
    if (has_sign && text.data[0] == '-') *cursor = 0 - *cursor;
    return true;
}

static bool begin(Scan *scan, Call *call, Slice cursor) {
    *scan = (Scan){.call = call, .count = DEFAULT_COUNT, .mark = reply_mark(call)};
    return parse_cursor(cursor, &scan->cursor) || reply_error(call, "ERR invalid cursor");
}

static bool read_options(Scan *scan, int first, bool takes_type) {
    Call *call = scan->call;
    for (int i = first; i < call->argc; i += 2) {
        if (i + 1 == call->argc) return reply_syntax_error(call);
        Slice option = call->argv[i], value = call->argv[i + 1];
        if (arg_is(option, "COUNT")) {
            int64_t count;
            if (!arg_integer(call, value, &count)) return false;
            if (count < 1) return reply_syntax_error(call);
            scan->count = (size_t)count;
        } else if (arg_is(option, "MATCH")) {
            if (!glob_admits(call, value, false)) return false;
            scan->pattern = slice_equal(value, SLICE("*")) ? (Slice){0} : value;
        } else if (takes_type && arg_is(option, "TYPE")) {
            scan->type_name = value;
        } else {
            return reply_syntax_error(call);
        }
    }
    return true;
}

bool scan_begin_database(Scan *scan, Call *call) {
    return begin(scan, call, call->argv[1]) && read_options(scan, 2, true);
}

const Item *scan_begin_key(Scan *scan, Call *call, ValueType type) {
    const Item *item;
    if (!begin(scan, call, call->argv[2]) || !call_read(call, call->argv[1], type, &item) ||
        (item && !read_options(scan, 3, false)))
        return NULL;
    if (item && !item->boxed) scan->cursor = 0;
    if (item && scan->cursor <= UINT32_MAX) return item;
    scan_finish(scan, 0);
    return NULL;
}

bool scan_add(Scan *scan, Slice name) {
    if (scan->pattern.data && !glob_match(scan->pattern, name)) return false;
    scan_add_value(scan, name);
    return true;
}

void scan_add_value(Scan *scan, Slice value) {
    reply_bulk(scan->call, value);
    scan->elements++;
}

void scan_finish(Scan *scan, uint64_t next_cursor) {
    Call *call = scan->call;
    char text[NUMBER_TEXT_MAX];
    Buffer head = {0};
    resp_aggregate(&head, call->resp, RESP_ARRAY, 2);
    resp_bulk(&head, number_format_unsigned(text, next_cursor));
    resp_aggregate(&head, call->resp, RESP_ARRAY, scan->elements);
    call->out->failed |= head.failed;
    buffer_insert(call->out, scan->mark, buffer_slice(&head));
    buffer_free(&head);
}
