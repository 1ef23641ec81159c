/* The slow log: one list for all workers, behind a lock that only a slow command takes. */
#include "conf/groups/latency.h"
#include "server/acl/acl.h"
#include "server/commands/handler.h"
#include "server/events/blocking.h"
#include "store/memory.h"

#include <stdio.h>

enum {
    ARGUMENTS_MAX = 32,
    ARGUMENT_BYTES_MAX = 128,
    REMARK_BYTES_MAX = 48, /* "... (n more bytes)" */
    DEFAULT_COUNT = 10,
    BRIEF_CALLS_REACH_US = 1000,
};

typedef struct SlowCall {
    TAILQ_ENTRY(SlowCall) link;
    int64_t id, unix_seconds, duration_us;
    int argc;
    Slice *texts; /* the arguments, then the client's address and name */
} SlowCall;

static struct {
    Lock lock;
    TAILQ_HEAD(SlowCalls, SlowCall) calls; /* newest first */
    int64_t length, next_id;
} slowlog = {.calls = TAILQ_HEAD_INITIALIZER(slowlog.calls)};

static void keep_newest(int64_t count) {
    SlowCall *oldest = TAILQ_LAST(&slowlog.calls, SlowCalls);
    for (; slowlog.length > count; slowlog.length--) {
        SlowCall *dropped = oldest;
        oldest = TAILQ_PREV(dropped, SlowCalls, link);
        TAILQ_REMOVE(&slowlog.calls, dropped, link);
        memory_free(dropped->texts);
        memory_free(dropped);
    }
}

typedef char TextRoom[ARGUMENT_BYTES_MAX + REMARK_BYTES_MAX];

static Slice with_remark(TextRoom room, Slice kept, size_t omitted, const char *unit) {
    memcpy(room, kept.data, kept.len);
    (void)snprintf(room + kept.len, REMARK_BYTES_MAX, "... (%zu more %s)", omitted, unit);
    return (Slice){room, kept.len + strlen(room + kept.len)};
}

/* Fills in argc and texts, which is NULL if memory ran out. */
static void copy_abridged(SlowCall *entry, const Call *call) {
    Slice texts[ARGUMENTS_MAX + 2];
    TextRoom rooms[ARGUMENTS_MAX + 2];
    int argc = entry->argc = call->argc < ARGUMENTS_MAX ? call->argc : ARGUMENTS_MAX;
    memcpy(texts, call->argv, (size_t)argc * sizeof *texts);
    acl_redact(call->command, argc, texts);
    if (argc < call->argc)
        texts[argc - 1] =
            with_remark(rooms[argc - 1], SLICE(""), (size_t)(call->argc - argc) + 1, "arguments");
    texts[argc] = slice_of(call->client->address);
    texts[argc + 1] = slice_of(call->client->name ? call->client->name : "");
    for (int i = 0; i < argc + 2; i++)
        if (texts[i].len > ARGUMENT_BYTES_MAX)
            texts[i] = with_remark(rooms[i], (Slice){texts[i].data, ARGUMENT_BYTES_MAX},
                                   texts[i].len - ARGUMENT_BYTES_MAX, "bytes");
    entry->texts = args_copy(argc + 2, texts);
}

static void call_timed(Call *call, int64_t duration_ns) {
    int64_t from_us = latency_settings.slowlog_from_us, duration_us = duration_ns / 1000;
    if (from_us < 0 || duration_us < from_us || (call->command->flags & CMD_SKIP_SLOWLOG) ||
        call->client->fd < 0)
        return;
    /* One that has just blocked is logged when it is served. */
    if (blocking_is_blocked(call->client) && !blocking_is_retry(call)) return;
    SlowCall *entry = memory_alloc(sizeof *entry);
    *entry = (SlowCall){.unix_seconds = call_now_ms(call) / 1000, .duration_us = duration_us};
    copy_abridged(entry, call);
    if (!entry->texts) {
        memory_free(entry);
        return;
    }
    lock_acquire(&slowlog.lock);
    entry->id = slowlog.next_id++;
    TAILQ_INSERT_HEAD(&slowlog.calls, entry, link);
    slowlog.length++;
    keep_newest(latency_settings.slowlog_length);
    lock_release(&slowlog.lock);
}

static void reply_entry(Call *call, const SlowCall *entry) {
    reply_array(call, 6);
    reply_integer(call, entry->id);
    reply_integer(call, entry->unix_seconds);
    reply_integer(call, entry->duration_us);
    reply_array(call, (size_t)entry->argc);
    for (int i = 0; i < entry->argc + 2; i++) reply_bulk(call, entry->texts[i]);
}

static void get_command(Call *call) {
    int64_t count = DEFAULT_COUNT;
    if (call->argc > 3) {
        reply_subcommand_error(call);
        return;
    }
    if (call->argc == 3 && !arg_integer_in(call, call->argv[2], -1, INT64_MAX,
                                           "count should be greater than or equal to -1", &count))
        return;
    lock_acquire(&slowlog.lock);
    if (count < 0 || count > slowlog.length) count = slowlog.length;
    reply_array(call, (size_t)count);
    for (const SlowCall *entry = TAILQ_FIRST(&slowlog.calls); count-- > 0;
         entry = TAILQ_NEXT(entry, link))
        reply_entry(call, entry);
    lock_release(&slowlog.lock);
}

static void len_command(Call *call) {
    lock_acquire(&slowlog.lock);
    reply_integer(call, slowlog.length);
    lock_release(&slowlog.lock);
}

static void reset_command(Call *call) {
    lock_acquire(&slowlog.lock);
    keep_newest(0);
    lock_release(&slowlog.lock);
    reply_ok(call);
}

static bool start(void) {
    int64_t from_us = latency_settings.slowlog_from_us;
    server.times_every_call = from_us >= 0 && from_us < BRIEF_CALLS_REACH_US;
    return true;
}

static void reconfigured(Worker *worker) {
    (void)worker;
    start();
    keep_newest(latency_settings.slowlog_length);
}

FEATURE(FEATURE_SLOWLOG, .start = start, .reconfigured = reconfigured, .call_timed = call_timed)

enum { OPERATOR = CMD_ADMIN | CMD_LOADING | CMD_STALE };

/* clang-format off */
static Command commands[] = {
    {"slowlog", NULL, -2, .since = "2.2.12", "", "Reads and clears the log of slow commands."},
    {"slowlog|get", get_command, -2, OPERATOR, .since = "2.2.12", "[count:int]",
     "Returns the newest entries: ten, `count`, or with -1 all.",
     "A script's commands carry its client's address and name.",
     "request_policy:all_nodes nondeterministic_output"},
    {"slowlog|len", len_command, 2, OPERATOR, .since = "2.2.12", "", "Counts the entries.",
     .tips = "request_policy:all_nodes response_policy:agg_sum nondeterministic_output"},
    {"slowlog|reset", reset_command, 2, OPERATOR, .since = "2.2.12", "", "Drops all entries.",
     .tips = "request_policy:all_nodes response_policy:all_succeeded"},
    HELP_ROW("slowlog", 0, "6.2.0"),
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
