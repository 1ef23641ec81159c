/* Counts error replies by their first word, for INFO errorstats.
 *
 * A script can invent any code, so the table is bounded; further codes count only in the total. */
#include "server/feature.h"
#include "server/info/info.h"
#include "store/lock.h"
#include "store/slice.h"

#include <inttypes.h>

enum { CODES_MAX = 128, CODE_BYTES_MAX = 32 };

typedef struct ErrorCode {
    char text[CODE_BYTES_MAX];
    uint64_t count;
} ErrorCode;

static struct {
    Lock lock;
    uint64_t total;
    size_t code_count;
    ErrorCode codes[CODES_MAX]; /* sorted */
} errors;

/* A message that does not start with a short word counts as ERR. */
static ErrorCode code_of(Slice message) {
    ErrorCode code = {"", 0};
    for (size_t i = 0; i < message.len && i < CODE_BYTES_MAX; i++) {
        char byte = message.data[i];
        if (byte == ' ') return code;
        code.text[i] = byte < ' ' || strchr(":,#=", byte) ? '_' : byte;
    }
    return (ErrorCode){"ERR", 0};
}

static void error_replied(Call *call, Slice message) {
    (void)call;
    ErrorCode code = code_of(message);
    lock_acquire(&errors.lock);
    errors.total++;
    ErrorCode *at = errors.codes, *end = at + errors.code_count;
    while (at < end && strcmp(at->text, code.text) < 0) at++;
    if (at < end && !strcmp(at->text, code.text)) {
        at->count++;
    } else if (errors.code_count < CODES_MAX) {
        memmove(at + 1, at, (size_t)(end - at) * sizeof *at);
        *at = code;
        at->count = 1;
        errors.code_count++;
    }
    lock_release(&errors.lock);
}

static void info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    if (!strcmp(section, "stats")) info_count(out, "total_error_replies", errors.total);
    if (strcmp(section, "errorstats") != 0) return;
    for (const ErrorCode *code = errors.codes; code < errors.codes + errors.code_count; code++)
        buffer_printf(out, "errorstat_%s:count=%" PRIu64 "\r\n", code->text, code->count);
}

static void reset_stats(Worker *worker) {
    (void)worker;
    errors.total = 0;
    errors.code_count = 0;
}

FEATURE(FEATURE_ERROR_STATS, .error_replied = error_replied, .info = info,
        .reset_stats = reset_stats)
