/* LCS: the longest common subsequence of two strings. */
#include "server/commands/handler.h"
#include "server/commands/string_parts.h"
#include "store/memory.h"
#include "store/types/subsequence.h"

typedef struct LcsOptions {
    bool wants_len, wants_matches, with_match_len;
    int64_t match_len_min;
} LcsOptions;

static bool read_options(Call *call, LcsOptions *options) {
    for (int i = 3; i < call->argc; i++) {
        if (arg_is(call->argv[i], "LEN"))
            options->wants_len = true;
        else if (arg_is(call->argv[i], "IDX"))
            options->wants_matches = true;
        else if (arg_is(call->argv[i], "WITHMATCHLEN"))
            options->with_match_len = true;
        else if (!arg_is(call->argv[i], "MINMATCHLEN") || ++i == call->argc)
            return reply_syntax_error(call);
        else if (!arg_integer(call, call->argv[i], &options->match_len_min))
            return false;
    }
    return !(options->wants_len && options->wants_matches) ||
           reply_error(call, "ERR If you want both the length and indexes, please just use IDX.");
}

static bool read_strings(Call *call, Slice *a, Slice *b) {
    const Item *first = call_find(call, call->argv[1]), *second = call_find(call, call->argv[2]);
    *a = string_of(first);
    *b = string_of(second);
    return ((!first || first->type == TYPE_STRING) && (!second || second->type == TYPE_STRING)) ||
           reply_error(call, "ERR The specified keys must contain string values");
}

/* Redis's limit, for a table of four bytes a cell. Ours is smaller, but this bounds the time too.
 */
static bool check_size(Call *call, Slice a, Slice b) {
    enum { CELL_BYTES = 4 };
    return (a.len + 1) <= string_len_max(call) / CELL_BYTES / (b.len + 1) ||
           reply_error(
               call,
               "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
}

static void reply_span(Call *call, size_t start, size_t len) {
    reply_array(call, 2);
    reply_count(call, start);
    reply_count(call, start + len - 1);
}

static void reply_matches(Call *call, Subsequence *subsequence, const LcsOptions *options) {
    reply_map(call, 2);
    reply_text(call, "matches");
    size_t mark = reply_mark(call), count = 0;
    for (SubsequenceMatch match; subsequence_previous(subsequence, &match);) {
        if ((int64_t)match.len < options->match_len_min) continue;
        reply_array(call, 2 + options->with_match_len);
        reply_span(call, match.in_a, match.len);
        reply_span(call, match.in_b, match.len);
        if (options->with_match_len) reply_count(call, match.len);
        count++;
    }
    reply_close(call, mark, RESP_ARRAY, count);
    reply_text(call, "len");
    reply_count(call, subsequence->len);
}

static void reply_subsequence(Call *call, Subsequence *subsequence, Slice a) {
    char *text = memory_try_alloc(subsequence->len + 1);
    if (!text) {
        reply_out_of_memory(call);
        return;
    }
    size_t start = subsequence->len;
    for (SubsequenceMatch match; subsequence_previous(subsequence, &match);) {
        start -= match.len;
        memcpy(text + start, a.data + match.in_a, match.len);
    }
    reply_bulk(call, (Slice){text, subsequence->len});
    memory_free(text);
}

static void lcs_command(Call *call) {
    Slice a, b;
    LcsOptions options = {0};
    if (!read_strings(call, &a, &b) || !read_options(call, &options) || !check_size(call, a, b))
        return;
    Subsequence subsequence;
    if (!subsequence_find(&subsequence, a, b)) {
        reply_out_of_memory(call);
        return;
    }
    if (options.wants_len)
        reply_count(call, subsequence.len);
    else if (options.wants_matches)
        reply_matches(call, &subsequence, &options);
    else
        reply_subsequence(call, &subsequence, a);
    subsequence_free(&subsequence);
}

/* clang-format off */
static Command commands[] = {
    {"lcs", lcs_command, -3, CMD_READONLY, ACL_STRING, {KEYS_FROM(1, 1, 1, KEY_RO | KEY_ACCESS)},
     "7.0.0", "key1 key2 [LEN] [IDX] [MINMATCHLEN len:int] [WITHMATCHLEN]",
     "Finds the longest common subsequence of two strings."},
};
/* clang-format on */

COMMAND_FAMILY("string", commands)
