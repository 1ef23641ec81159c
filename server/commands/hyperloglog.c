/* Commands that estimate how many distinct elements a set has. The sketch is a string. */
#include "conf/groups/hyperloglog.h"

#include "server/commands/handler.h"
#include "store/types/hyperloglog.h"

#include <inttypes.h>
#include <math.h>

static size_t sparse_bytes_max(void) {
    return (size_t)hyperloglog_settings.sparse_bytes_max;
}

static bool check_sketch(Call *call, const Item *item) {
    return !item || hll_is_sketch(item_value(item)) ||
           reply_error(call, "WRONGTYPE Key is not a valid HyperLogLog string value.");
}

static bool read_sketch(Call *call, Slice key, const Item **item) {
    return call_read(call, key, TYPE_STRING, item) && check_sketch(call, *item);
}

static bool open_sketch(Call *call, Slice key, Entry *entry) {
    return call_write(call, key, TYPE_STRING, entry) && check_sketch(call, entry->item);
}

static bool reply_corrupt(Call *call) {
    return reply_error(call, "INVALIDOBJ Corrupted HLL object detected");
}

static bool check_outcome(Call *call, HllOutcome outcome) {
    if (outcome == HLL_CORRUPT) return reply_corrupt(call);
    return outcome != HLL_NO_MEMORY || reply_out_of_memory(call);
}

static bool merge_sketch(Call *call, HllRegisters *registers, const Item *item) {
    return hll_merge(registers, item_value(item)) || reply_corrupt(call);
}

static void pfadd_command(Call *call) {
    Entry entry;
    if (!open_sketch(call, call->argv[1], &entry)) return;
    bool changed = !entry.item;
    if (!entry.item && !hll_create(&entry)) {
        reply_out_of_memory(call);
        return;
    }
    int i = 2;
    for (; i < call->argc; i++) {
        HllOutcome outcome = hll_add(&entry, hll_hit(call->argv[i]), sparse_bytes_max());
        if (!check_outcome(call, outcome)) break;
        changed |= outcome == HLL_CHANGED;
    }
    if (changed) call_changed(call, call->argv[1], EVENT_STRING, "pfadd");
    if (!call->failed)
        reply_integer(call, changed);
    else if (changed)
        call_effect(call, i, call->argv); /* only the elements that were added */
}

/* Merges the sketches of all the call's keys. */
static bool merge_keys(Call *call, HllRegisters *registers, bool *any_dense) {
    *any_dense = false;
    for (int i = 1; i < call->argc; i++) {
        const Item *item;
        if (!read_sketch(call, call->argv[i], &item)) return false;
        if (!item) continue;
        if (!merge_sketch(call, registers, item)) return false;
        *any_dense |= hll_is_dense(item_value(item));
    }
    return true;
}

/* The cached count is part of the value, so refreshing it is a write. */
static bool recount(Call *call, uint64_t *count) {
    Entry entry;
    HllRegisters registers = {0};
    call_open(call, call->argv[1], &entry);
    if (!merge_sketch(call, &registers, entry.item)) return false;
    *count = hll_estimate(&registers);
    hll_cache_count(entry.item, *count);
    call_changed(call, call->argv[1], EVENT_STRING, NULL);
    return true;
}

static void count_union(Call *call) {
    HllRegisters registers = {0};
    bool any_dense;
    if (merge_keys(call, &registers, &any_dense)) reply_count(call, hll_estimate(&registers));
}

static void pfcount_command(Call *call) {
    const Item *item;
    uint64_t count = 0;
    if (call->argc > 2)
        count_union(call);
    else if (read_sketch(call, call->argv[1], &item) &&
             (!item || hll_cached_count(item_value(item), &count) || recount(call, &count)))
        reply_count(call, count);
}

static void pfmerge_command(Call *call) {
    HllRegisters registers = {0};
    bool any_dense;
    if (!merge_keys(call, &registers, &any_dense)) return;
    Entry entry;
    call_open(call, call->argv[1], &entry);
    if (!hll_store(&entry, &registers, any_dense ? 0 : sparse_bytes_max())) {
        reply_out_of_memory(call);
        return;
    }
    hll_mark_stale(entry.item);
    call_changed(call, call->argv[1], EVENT_STRING, "pfadd");
    reply_ok(call);
}

static HllOutcome make_dense(Call *call, Entry *entry) {
    HllOutcome outcome = hll_make_dense(entry);
    if (outcome == HLL_CHANGED) call_changed_quietly(call, entry->key.name, EVENT_STRING, NULL);
    return outcome;
}

static void reply_registers(Call *call, Entry *entry) {
    HllRegisters registers = {0};
    if (!check_outcome(call, make_dense(call, entry)) ||
        !merge_sketch(call, &registers, entry->item))
        return;
    reply_array(call, HLL_REGISTERS);
    for (size_t i = 0; i < HLL_REGISTERS; i++) reply_integer(call, registers.ranks[i]);
}

/* "v:rank,length" for each run, or for one of zeros "z:length", "Z:length" if it takes two bytes.
 */
static void reply_runs(Call *call, Slice sketch) {
    if (hll_is_dense(sketch)) {
        reply_error(call, "ERR HLL encoding is not sparse");
        return;
    }
    Buffer text = {0};
    size_t at = HLL_HEADER_BYTES, start = at, runs = 0;
    for (HllRun run; runs <= HLL_REGISTERS && hll_next_run(sketch, &at, &run); start = at) {
        if (runs++) buffer_append_byte(&text, ' ');
        if (run.rank)
            buffer_printf(&text, "v:%u,%" PRIu32, run.rank, run.len);
        else
            buffer_printf(&text, "%c:%" PRIu32, at - start == 1 ? 'z' : 'Z', run.len);
    }
    if (at < sketch.len)
        reply_corrupt(call);
    else if (text.failed)
        reply_out_of_memory(call);
    else
        reply_bulk(call, buffer_slice(&text));
    buffer_free(&text);
}

static void pfdebug_command(Call *call) {
    Slice action = call->argv[1];
    Entry entry;
    if (!open_sketch(call, call->argv[2], &entry)) return;
    if (!entry.item) {
        reply_error(call, "ERR The specified key does not exist");
    } else if (arg_is(action, "GETREG")) {
        reply_registers(call, &entry);
    } else if (arg_is(action, "DECODE")) {
        reply_runs(call, item_value(entry.item));
    } else if (arg_is(action, "ENCODING")) {
        reply_status(call, hll_is_dense(item_value(entry.item)) ? "dense" : "sparse");
    } else if (arg_is(action, "TODENSE")) {
        HllOutcome outcome = make_dense(call, &entry);
        if (check_outcome(call, outcome)) reply_integer(call, outcome == HLL_CHANGED);
    } else {
        reply_error(call, "ERR Unknown PFDEBUG subcommand '%.*s'", QUOTED(action));
    }
}

/* What is wrong with a sketch of `count` elements that should hold `expected`; NULL if nothing. */
static const char *find_fault(Slice sketch, const HllRegisters *expected, uint64_t count) {
    const double standard_error = 1.04 / sqrt(HLL_REGISTERS), errors_allowed = 5;
    HllRegisters held = {0};
    if (!hll_is_sketch(sketch) || !hll_merge(&held, sketch)) return "the sketch is corrupt";
    if (memcmp(&held, expected, sizeof held) != 0) return "a register is wrong";
    double error = fabs((double)hll_estimate(&held) / (double)count - 1);
    return error > standard_error * errors_allowed ? "the estimate is too far off" : NULL;
}

/* Grows a sketch through both encodings, and checks it at every doubling. */
static const char *test_sketch(Entry *entry) {
    enum { TEST_ELEMENTS = 1 << 20, TEST_SPARSE_BYTES = 3000 };
    HllRegisters expected = {0};
    const char *fault = hll_create(entry) ? NULL : "out of memory";
    for (uint64_t count = 1; count <= TEST_ELEMENTS && !fault; count++) {
        HllHit hit = hll_hit((Slice){(const char *)&count, sizeof count});
        bool raises = hit.rank > expected.ranks[hit.index];
        if (raises) expected.ranks[hit.index] = hit.rank;
        if (hll_add(entry, hit, TEST_SPARSE_BYTES) != (raises ? HLL_CHANGED : HLL_UNCHANGED))
            fault = "an element was not added";
        else if ((count & (count - 1)) == 0)
            fault = find_fault(item_value(entry->item), &expected, count);
    }
    return fault;
}

/* The test has a store of its own, so no client sees its key. */
static void pfselftest_command(Call *call) {
    Store *store = store_create(1, store_backend(server.store));
    Session *session = store_open_session(store);
    store_enter_alone(session);
    Entry entry;
    entry_open(&entry, session, 0, store_key(SLICE("sketch")));
    const char *fault = test_sketch(&entry);
    store_leave(session);
    store_close_session(session);
    store_destroy(store);
    if (fault)
        reply_error(call, "TESTFAILED %s", fault);
    else
        reply_ok(call);
}

/* clang-format off */
static Command commands[] = {
    {"pfadd", pfadd_command, -2, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_HYPERLOGLOG,
     {KEY_AT(1, KEY_RW | KEY_INSERT)},
     "2.8.9", "key [element] ...", "Adds elements to a HyperLogLog."},
    {"pfcount", pfcount_command, -2, CMD_READONLY | CMD_MAY_REPLICATE, ACL_HYPERLOGLOG,
     {KEYS_FROM(1, -1, 1, KEY_RW | KEY_ACCESS)},
     "2.8.9", "key ...", "Estimates how many distinct elements the HyperLogLogs have seen."},
    {"pfdebug", pfdebug_command, 3, CMD_WRITE | CMD_DENYOOM | CMD_ADMIN, ACL_HYPERLOGLOG,
     {KEY_AT(2, KEY_RW | KEY_ACCESS)},
     "2.8.9", "<GETREG|DECODE|ENCODING|TODENSE> key", "Shows or changes a HyperLogLog's encoding."},
    {"pfmerge", pfmerge_command, -2, CMD_WRITE | CMD_DENYOOM, ACL_HYPERLOGLOG,
     {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_INSERT), KEYS_FROM(2, -1, 1, KEY_RO | KEY_ACCESS)},
     "2.8.9", "destkey [sourcekey] ...", "Adds what other HyperLogLogs have seen to one."},
    {"pfselftest", pfselftest_command, 1, CMD_ADMIN, ACL_HYPERLOGLOG,
     .since = "2.8.9", "", "Checks the HyperLogLog encodings and estimates on a million elements."},
};
/* clang-format on */

COMMAND_FAMILY("hyperloglog", commands)
