#include "store/types/stream_group.h"
#include "tests/unit/support/unit.h"

enum { ENTRIES = 60000, BLOCK_ENTRIES = 4, KEPT_ONE_IN = 8 * BLOCK_ENTRIES };

static Stream *filled_stream(void) {
    const Slice pair[] = {SLICE("name"), SLICE("a value")};
    Stream *stream = stream_new();
    for (uint64_t ms = 1; ms <= ENTRIES; ms++)
        assert_true(stream_append(stream, (StreamId){ms}, pair, 1, (BlockLimits){BLOCK_ENTRIES}));
    return stream;
}

static void compaction_keeps_every_entry_in_order(void **state) {
    (void)state;
    Stream *stream = filled_stream();
    for (uint64_t ms = 1; ms <= ENTRIES; ms++)
        if (ms % KEPT_ONE_IN) assert_true(stream_delete(stream, (StreamId){ms}));
    uint64_t cursor = 0;
    do cursor = stream->box.class->compact(&stream->box, cursor);
    while (cursor);

    StreamWalk walk = stream_walk(stream, STREAM_RANGE_ALL, false);
    uint64_t ms = 0;
    for (StreamEntry entry; stream_next(&walk, &entry);) {
        ms += KEPT_ONE_IN;
        assert_int_equal(entry.id.ms, ms);
    }
    assert_int_equal(ms, ENTRIES);
    stream_free(stream);
}

static void an_emptied_stream_counts_only_itself(void **state) {
    (void)state;
    Stream *stream = filled_stream();
    Group *group = group_add(stream, SLICE("group"), STREAM_ID_MIN, 0);
    Consumer *consumers[] = {consumer_add(stream, group, SLICE("a"), 0),
                             consumer_add(stream, group, SLICE("b"), 0)};
    for (uint64_t ms = 1; ms <= ENTRIES; ms += 3) {
        pending_assign(pending_add(stream, group, (StreamId){ms}), consumers[ms % 2], 0);
        assert_true(stream_delete(stream, (StreamId){ms}));
    }
    consumer_remove(stream, group, consumers[0]);
    assert_int_equal(group->pending.count, consumers[1]->pending.count);
    group_remove(stream, group);
    stream_trim(stream, &(Trim){.max_length = 0});
    assert_int_equal(stream->box.class->length(&stream->box), 0);
    assert_int_equal(stream->box.class->bytes(&stream->box), sizeof *stream);
    stream_free(stream);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(compaction_keeps_every_entry_in_order),
        cmocka_unit_test(an_emptied_stream_counts_only_itself),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
