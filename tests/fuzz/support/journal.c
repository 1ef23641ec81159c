#include "tests/fuzz/support/journal.h"

#include "server/args.h"
#include "server/process/clock.h"
#include "store/hashing.h"
#include "tests/fuzz/support/replies.h"
#include "tests/fuzz/support/rig.h"

/* The clock moves on during the check, so keys that are this near their end are left out. */
enum { EXPIRY_MARGIN_MS = 2000 };

static Buffer journal;

static void keep(Worker *worker, const Effects *effects) {
    (void)worker;
    buffer_printf(&journal, "SELECT %d\r\n", effects->first_db);
    buffer_append(&journal, buffer_slice(&effects->commands));
}

void journal_begin(void) {
    journal.len = 0;
    feature_add(RIG_SPARE_FEATURE, &(Hooks){.effects = keep});
    feature_set_active(RIG_SPARE_FEATURE, true);
}

/* Of an array, whatever the order of its runs of `width` strings. */
static uint64_t unordered_digest(Slice reply, int width) {
    uint64_t sum = 0;
    for (int64_t left = replies_take_count(&reply); left > 0; left -= width) {
        const char *start = reply.data;
        for (int i = 0; i < width; i++) replies_take_bulk(&reply);
        sum += hashing_key((Slice){start, (size_t)(reply.data - start)});
    }
    return sum;
}

static uint64_t value_digest(Slice key) {
    Slice type = RIG_RUN(SLICE("TYPE"), key);
    if (fuzz_same(type, SLICE("+set\r\n")))
        return unordered_digest(RIG_RUN(SLICE("SMEMBERS"), key), 1);
    if (fuzz_same(type, SLICE("+hash\r\n")))
        return unordered_digest(RIG_RUN(SLICE("HGETALL"), key), 2);
    if (!fuzz_same(type, SLICE("+stream\r\n"))) {
        /* All but one of these give the same error. */
        uint64_t sum = hashing_key(RIG_RUN(SLICE("GET"), key));
        sum += hashing_key(RIG_RUN(SLICE("LRANGE"), key, SLICE("0"), SLICE("-1")));
        return sum + hashing_key(RIG_RUN(SLICE("ZRANGE"), key, SLICE("0"), SLICE("-1"),
                                         SLICE("WITHSCORES")));
    }
    uint64_t sum = hashing_key(RIG_RUN(SLICE("XINFO"), SLICE("STREAM"), key));
    sum += hashing_key(RIG_RUN(SLICE("XRANGE"), key, SLICE("-"), SLICE("+")));
    sum += hashing_key(RIG_RUN(SLICE("XINFO"), SLICE("GROUPS"), key));
    return sum + hashing_key(RIG_RUN(SLICE("XPENDING"), key, SLICE("g")));
}

static uint64_t data_digest(int64_t horizon_ms) {
    uint64_t sum = 0;
    Buffer names = {0};
    for (int db = 0; *rig_run_line("SELECT %d", db).data != '-'; db++) {
        names.len = 0;
        buffer_append(&names, rig_run_line("KEYS *"));
        Slice rest = buffer_slice(&names);
        for (int64_t left = replies_take_count(&rest); left > 0; left--) {
            Slice key = replies_take_bulk(&rest), expiry = RIG_RUN(SLICE("PEXPIRETIME"), key);
            int64_t expiry_ms = replies_take_integer(&expiry);
            if (expiry_ms != -1 && expiry_ms < horizon_ms) continue;
            uint64_t parts[] = {(uint64_t)db, hashing_key(key), (uint64_t)expiry_ms,
                                value_digest(key)};
            sum += hashing_key((Slice){(const char *)parts, sizeof parts});
        }
    }
    rig_run_line("SELECT 0");
    buffer_free(&names);
    return sum;
}

static void replay(Slice rest) {
    Arguments words = {0};
    rig_set_replaying(true);
    rig_empty();
    for (RequestResult result; rest.len; arguments_clear(&words)) {
        REQUIRE(request_parse(rest, (RequestLimits){SIZE_MAX / 2}, &(RequestProgress){0}, &words,
                              &result) == REQUEST_COMPLETE);
        rest = (Slice){rest.data + result.length, rest.len - result.length};
        if (arg_is(words.items[0], "MULTI") || arg_is(words.items[0], "EXEC")) continue;
        REQUIRE(*rig_run((int)words.count, words.items).data != '-');
    }
    rig_set_replaying(false);
    arguments_free(&words);
}

void journal_end(void) {
    feature_set_active(RIG_SPARE_FEATURE, false);
    if (rig_is_tuned()) return;
    rig_run_line("CLIENT UNPAUSE");
    int64_t horizon_ms = clock_unix_us() / 1000 + EXPIRY_MARGIN_MS;
    uint64_t before = data_digest(horizon_ms);
    replay(buffer_slice(&journal));
    REQUIRE(data_digest(horizon_ms) == before);
}
