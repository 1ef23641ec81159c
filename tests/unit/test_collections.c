/* Lists, hashes and sets in drafts, against plain arrays. Elements are drawn from a vocabulary, so
 * a model holds only their numbers. */
#include "store/reclaim.h"
#include "store/types/hash.h"
#include "store/types/limits.h"
#include "store/types/list.h"
#include "store/types/packed.h"
#include "store/types/set.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

enum { WORDS = 400, INTEGER_WORDS = 200, LONG_WORDS = 8, LIST_MAX = 3000, ABSENT = -1 };

/* Integers in ascending order, then short strings, then long ones. */
static Slice words[WORDS];
static TypeLimits default_limits;

static void make_words(void) {
    static char texts[WORDS][24], filler[20000];
    static const size_t long_lengths[LONG_WORDS] = {65, 244, 245, 700, 1500, 5000, 9000, 20000};
    memset(filler, 'x', sizeof filler);
    for (int i = 0; i < INTEGER_WORDS; i++) {
        long long offset = i - INTEGER_WORDS / 2;
        snprintf(texts[i], sizeof texts[i], "%lld", offset * (1LL << llabs(offset) / 2));
    }
    for (int i = INTEGER_WORDS; i < WORDS; i++) snprintf(texts[i], sizeof texts[i], "word:%d", i);
    for (int i = 0; i < WORDS; i++) words[i] = slice_of(texts[i]);
    words[INTEGER_WORDS] = SLICE("");
    for (int i = 0; i < LONG_WORDS; i++) words[WORDS - 1 - i] = (Slice){filler, long_lengths[i]};
}

static int restore_limits(void **state) {
    (void)state;
    type_limits = default_limits;
    return 0;
}

/* Lists. */

typedef struct ListModel {
    Entry draft;
    int elements[LIST_MAX];
    size_t length;
} ListModel;

static void model_splice(ListModel *list, size_t at, size_t removed, int word) {
    size_t added = word != ABSENT;
    memmove(list->elements + at + added, list->elements + at + removed,
            (list->length - at - removed) * sizeof(int));
    if (added) list->elements[at] = word;
    list->length += added - removed;
}

static void assert_walk(const ListModel *list, ListWalk walk, size_t index) {
    Slice element;
    for (; index < list->length; index += walk.towards == LIST_RIGHT ? 1 : -1)
        assert_true(list_next(&walk, &element) &&
                    slice_equal(element, words[list->elements[index]]));
    assert_false(list_next(&walk, &element));
}

static void assert_list(const ListModel *list, const Item *item) {
    assert_int_equal(list_length(item), list->length);
    assert_int_equal(item != NULL, list->length > 0);
    if (!item) return;
    assert_walk(list, list_walk_from(item, LIST_LEFT), 0);
    assert_walk(list, list_walk_from(item, LIST_RIGHT), list->length - 1);
    size_t index = random_below(list->length);
    assert_walk(list, list_walk_at(item, index, (ListEnd)random_below(2)), index);
}

static void remove_equal(ListModel *list, ListEnd from, int word, size_t limit) {
    size_t removed = 0;
    for (size_t passed = 0; passed < list->length && removed < limit;) {
        size_t at = from == LIST_LEFT ? passed : list->length - 1 - passed;
        bool equal = list->elements[at] == word;
        if (equal) model_splice(list, at, 1, ABSENT);
        removed += equal;
        passed += !equal;
    }
    assert_int_equal(list_remove_equal(&list->draft, from, words[word], limit), removed);
}

static void change_list(ListModel *list, bool grows) {
    int word = (int)(random_below(3) ? random_below(WORDS) : INTEGER_WORDS + random_below(3));
    ListEnd end = (ListEnd)random_below(2);
    size_t length = list->length, index = random_below(length + 1);
    uint64_t action = length ? random_below(grows ? 4 : 6) : 0;
    if (action <= 1) {
        assert_true(list_push(&list->draft, end, words[word]));
        model_splice(list, end == LIST_LEFT ? 0 : length, 0, word);
    } else if (action == 2 || (action == 3 && index == length)) {
        assert_true(list_insert(&list->draft, index, words[word]));
        model_splice(list, index, 0, word);
    } else if (action == 3) {
        assert_true(list_set(&list->draft, index, words[word]));
        model_splice(list, index, 1, word);
    } else if (action == 4) {
        size_t count = random_below(length < 20 ? length + 1 : 20);
        list_drop(&list->draft, end, count);
        model_splice(list, end == LIST_LEFT ? 0 : length - count, count, ABSENT);
    } else {
        remove_equal(list, end, word, random_below(4) ? 1 + random_below(3) : SIZE_MAX);
    }
}

static void a_list_matches_its_model_while_it_grows_and_drains(void **state) {
    (void)state;
    enum { PHASE_STEPS = 1200 };
    static const size_t chunk_entries[] = {0, 1, 5, 128, SIZE_MAX, SIZE_MAX};
    static ListModel list;
    for (int phase = 0; phase < 12; phase++) {
        /* The limits change under a list that is not empty. */
        if (phase % 2) type_limits.list_chunk_entries = chunk_entries[phase / 2];
        type_limits.list_chunk_bytes = (size_t)4096 << random_below(5);
        for (int step = 0; step < PHASE_STEPS; step++) {
            change_list(&list, phase % 2 == 0);
            if (list.length < 50 || step % 40 == 0) assert_list(&list, list.draft.item);
        }
    }
    draft_discard(&list.draft);
}

static void a_queue_keeps_its_size_and_is_packed_again_when_drained(void **state) {
    (void)state;
    enum { LENGTH = 50000 };
    Entry queue = {0};
    Slice element = SLICE("0123456789abcdef");
    for (size_t i = 0; i < 4 * LENGTH; i++) {
        assert_true(list_push(&queue, LIST_LEFT, element));
        if (i >= LENGTH) list_drop(&queue, LIST_RIGHT, 1);
    }
    assert_true(item_memory(queue.item) < LENGTH * (element.len + 2));
    list_drop(&queue, LIST_RIGHT, LENGTH - 2);
    assert_false(queue.item->boxed);
    draft_discard(&queue);
}

static void inserts_in_the_middle_leave_chunks_well_filled(void **state) {
    (void)state;
    enum { LENGTH = 10000 };
    Entry list = {0};
    Slice element = SLICE("0123456789abcdef0123456789abcdef");
    for (size_t i = 0; i < LENGTH; i++)
        assert_true(list_insert(&list, random_below(i + 1), element));
    size_t chunks = 0;
    for (const Chunk *chunk = ((Deque *)item_box(list.item))->ends[LIST_LEFT]; chunk; chunks++)
        chunk = chunk->beside[LIST_RIGHT];
    assert_true(chunks * type_limits.list_chunk_bytes < 2 * LENGTH * (element.len + 1));
    assert_true(item_memory(list.item) < LENGTH * (element.len + 4));
    draft_discard(&list);
}

/* Hashes and sets. */

typedef struct MapModel {
    Entry draft;
    ValueType type;
    int values[WORDS]; /* by name */
    size_t length, visited;
} MapModel;

static bool check_member(void *context, Slice name, Slice value) {
    MapModel *map = context;
    int word = 0;
    while (word < WORDS - 1 && !slice_equal(words[word], name)) word++;
    assert_true(slice_equal(words[word], name) && map->values[word] != ABSENT);
    assert_true(slice_equal(value, words[map->values[word]]));
    map->visited++;
    return true;
}

static void assert_map(MapModel *map) {
    const Item *item = map->draft.item;
    bool is_hash = map->type == TYPE_HASH;
    assert_int_equal(item != NULL, map->length > 0);
    assert_int_equal((is_hash ? hash_length : set_length)(item), map->length);
    if (!item) return;
    Member member;
    (is_hash ? hash_random : set_random)(item, &member);
    check_member(map, member.name, member.value);

    map->visited = 0;
    assert_true((is_hash ? hash_visit : set_visit)(item, check_member, map));
    uint32_t cursor = 0;
    do cursor = (is_hash ? hash_scan : set_scan)(item, cursor, 100, check_member, map);
    while (cursor);
    assert_int_equal(map->visited, 2 * map->length);
}

static void change_map(MapModel *map, int word, bool adds) {
    Entry *draft = &map->draft;
    Slice name = words[word];
    bool is_hash = map->type == TYPE_HASH, existed = map->values[word] != ABSENT;
    assert_int_equal((is_hash ? hash_contains : set_contains)(draft->item, name), existed);
    int value = is_hash ? (int)random_below(WORDS) : INTEGER_WORDS;
    if (adds)
        assert_int_equal(is_hash ? hash_set(draft, name, words[value]) : set_add(draft, name),
                         existed ? PUT_EXISTED : PUT_ADDED);
    else
        assert_int_equal((is_hash ? hash_remove : set_remove)(draft, name), existed);
    map->values[word] = adds ? value : ABSENT;
    map->length += (size_t)adds - existed;
}

/* Fills from the first `vocabulary` words, then empties. */
static void run_map(ValueType type, size_t vocabulary) {
    MapModel map = {.type = type};
    for (int i = 0; i < WORDS; i++) map.values[i] = ABSENT;
    for (int step = 0; step < 1000; step++) {
        change_map(&map, (int)random_below(vocabulary), random_below(3));
        if (step < 30 || step % 100 == 0) assert_map(&map);
    }
    for (int word = 0; word < WORDS; word++) change_map(&map, word, false);
    assert_map(&map);
}

static void hashes_and_sets_match_their_models_under_any_limits(void **state) {
    (void)state;
    static const size_t limits[] = {0, 1, 16, 150, SIZE_MAX};
    for (size_t i = 0; i < sizeof limits / sizeof *limits; i++) {
        type_limits.hash = type_limits.set = (PackLimits){limits[i], limits[i]};
        type_limits.intset_entries = limits[i];
        run_map(TYPE_HASH, WORDS);
        run_map(TYPE_SET, WORDS);
        run_map(TYPE_SET, INTEGER_WORDS);
    }
}

static bool check_next_word(void *context, Slice name, Slice value) {
    (void)value;
    int *word = context;
    return slice_equal(name, words[(*word)++]);
}

static void a_set_of_integers_stays_sorted_as_it_widens(void **state) {
    (void)state;
    Entry set = {0};
    for (int i = 0; i < INTEGER_WORDS; i++) {
        int outwards = INTEGER_WORDS / 2 + (i % 2 ? -(i + 1) / 2 : i / 2);
        assert_int_equal(set_add(&set, words[outwards]), PUT_ADDED);
    }
    int word = 0;
    assert_true(set_visit(set.item, check_next_word, &word));
    assert_int_equal(word, INTEGER_WORDS);
    draft_discard(&set);
}

static void a_set_is_boxed_at_the_packed_maximum_whatever_the_limit(void **state) {
    (void)state;
    type_limits.intset_entries = SIZE_MAX;
    Entry set = {0};
    PackText room;
    for (int i = 0; i <= PACKED_COUNT_MAX; i++) set_add(&set, pack_spell(i, &room));
    assert_true(set.item->boxed);
    assert_int_equal(set_length(set.item), PACKED_COUNT_MAX + 1);
    draft_discard(&set);
}

static void a_refused_allocation_changes_nothing(void **state) {
    (void)state;
    /* Its length alone is refused, so its bytes are never read. */
    Slice too_long = {"x", ITEM_LEN_MAX + 1};
    static ListModel list;
    MapModel hash = {.type = TYPE_HASH};
    for (int i = 0; i < WORDS; i++) hash.values[i] = ABSENT;
    for (int word = 0; word < WORDS; word += 3) {
        assert_false(list_push(&list.draft, (ListEnd)(word % 2), too_long));
        assert_false(list_insert(&list.draft, list.length / 2, too_long));
        assert_false(list.length && list_set(&list.draft, list.length / 2, too_long));
        assert_list(&list, list.draft.item);
        change_list(&list, true);

        assert_int_equal(hash_set(&hash.draft, words[0], too_long), PUT_FAILED);
        assert_int_equal(hash_set(&hash.draft, words[word], too_long), PUT_FAILED);
        assert_map(&hash);
        change_map(&hash, word, true);
    }
    draft_discard(&list.draft);
    draft_discard(&hash.draft);
}

int main(void) {
    hashing_fix(1, UINT64_MAX);
    default_limits = type_limits;
    make_words();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_list_matches_its_model_while_it_grows_and_drains,
                                  restore_limits),
        cmocka_unit_test(a_queue_keeps_its_size_and_is_packed_again_when_drained),
        cmocka_unit_test(inserts_in_the_middle_leave_chunks_well_filled),
        cmocka_unit_test_teardown(hashes_and_sets_match_their_models_under_any_limits,
                                  restore_limits),
        cmocka_unit_test(a_set_of_integers_stays_sorted_as_it_widens),
        cmocka_unit_test_teardown(a_set_is_boxed_at_the_packed_maximum_whatever_the_limit,
                                  restore_limits),
        cmocka_unit_test(a_refused_allocation_changes_nothing),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    reclaim_finish();
    return failures;
}
