#include "tests/fuzz/support/exercise.h"

#include "tests/fuzz/support/replies.h"
#include "tests/fuzz/support/rig.h"

enum { KEYS_PER_DATABASE_MAX = 8, USES_MAX = 24 };

/* clang-format off */
static const struct {
    const char *type; /* as TYPE replies */
    const char *lines[USES_MAX];
} uses[] = {
    {"+string\r\n", {"PFCOUNT v", "PFADD v a b c", "PFMERGE w v", "BITCOUNT v", "INCR v",
                     "APPEND v x"}},
    {"+list\r\n", {"LRANGE v 0 -1", "LINDEX v -2", "LPOS v a RANK -1", "LINSERT v AFTER a b",
                   "LSET v 0 longer", "SORT v ALPHA", "LMOVE v v LEFT RIGHT", "LREM v 0 1",
                   "LTRIM v 1 -2"}},
    {"+set\r\n", {"SMEMBERS v", "SRANDMEMBER v -5", "SSCAN v 0", "SINTERSTORE w v v", "SADD v 7",
                  "SADD v text", "SPOP v 2"}},
    {"+hash\r\n", {"HGETALL v", "HRANDFIELD v 3 WITHVALUES", "HSCAN v 0", "HINCRBY v a 1",
                   "HSET v new value", "HDEL v a b"}},
    {"+zset\r\n", {"ZRANGE v 0 -1 WITHSCORES", "ZRANGE v + - BYLEX REV", "ZCOUNT v (0 +inf",
                   "ZUNIONSTORE w 2 v v", "GEOSEARCH v FROMLONLAT 0 0 BYRADIUS 9000 km",
                   "ZINCRBY v 1 a", "ZRANK v a", "ZPOPMAX v", "ZREMRANGEBYRANK v 1 2"}},
    {"+stream\r\n", {"XRANGE v - +", "XREVRANGE v + -", "XINFO STREAM v FULL", "XINFO GROUPS v",
                     "XINFO CONSUMERS v g", "XPENDING v g", "XPENDING v g - + 10",
                     "XREADGROUP GROUP g c STREAMS v 0", "XADD v * f v",
                     "XREADGROUP GROUP g c STREAMS v >", "XCLAIM v g d 0 1-1",
                     "XAUTOCLAIM v g d 0 0", "XACK v g 1-1", "XDEL v 1-2", "XTRIM v MINID 2",
                     "XGROUP DELCONSUMER v g c", "XTRIM v MAXLEN 1"}},
};
/* clang-format on */

static void require_restorable(void) {
    Slice reply = rig_run_line("DUMP v");
    if (*reply.data == '-' || fuzz_same(reply, SLICE("$-1\r\n"))) return;
    Buffer payload = {0};
    buffer_append(&payload, replies_take_bulk(&reply));
    reply =
        RIG_RUN(SLICE("RESTORE"), SLICE("w"), SLICE("0"), buffer_slice(&payload), SLICE("REPLACE"));
    REQUIRE(!fuzz_same(reply, SLICE("-ERR Bad data format\r\n")));
    buffer_free(&payload);
}

static void exercise_key(Slice key) {
    if (*RIG_RUN(SLICE("RENAME"), key, SLICE("v")).data == '-') return; /* it has expired */
    require_restorable();
    rig_run_line("MEMORY USAGE v SAMPLES 0");
    rig_run_line("COPY v w REPLACE");
    for (size_t i = 0; i < sizeof uses / sizeof uses[0]; i++) {
        if (!fuzz_same(rig_run_line("TYPE v"), slice_of(uses[i].type))) continue;
        for (const char *const *line = uses[i].lines; *line; line++) rig_run_line("%s", *line);
    }
    require_restorable();
}

void exercise_keys(void) {
    rig_run_line("CLIENT UNPAUSE");
    Buffer names = {0};
    for (int db = 0; *rig_run_line("SELECT %d", db).data != '-'; db++) {
        names.len = 0;
        buffer_append(&names, rig_run_line("KEYS *"));
        Slice rest = buffer_slice(&names);
        int64_t count = replies_take_count(&rest);
        for (int64_t i = 0; i < count && i < KEYS_PER_DATABASE_MAX; i++)
            exercise_key(replies_take_bulk(&rest));
    }
    rig_run_line("SELECT 0");
    buffer_free(&names);
}
