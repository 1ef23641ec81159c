/* The suite that every backend passes: seeded operations on a table, checked against an array. */
#include "store/hashing.h"
#include "store/memory.h"
#include "store/table.h"
#include "tests/unit/support/unit.h"

#include <stdio.h>
#include <stdlib.h>

enum { KEYS_MAX = 30000 };

static BackendId backend;
static Table table;
static Item *model[KEYS_MAX];
static unsigned visits[KEYS_MAX];

static Slice name_of(unsigned number) {
    static char text[16];
    return (Slice){text, (size_t)snprintf(text, sizeof text, "key:%u", number)};
}

static void check(unsigned number) {
    Slice name = name_of(number);
    uint64_t hash = hashing_key(name);
    table_prefetch(&(Lookup){&table, hash}, 1);
    table_prefetch_directory(&table, hash);
    table_prefetch_slots(&table, hash);
    table_prefetch_item(&table, hash);
    assert_ptr_equal(table_find(&table, hash, name), model[number]);
}

static void put(unsigned number) {
    Slice name = name_of(number);
    Item *item = item_new(name, (Slice){(const char *)&number, sizeof number}, EXPIRY_NEVER);
    if (model[number]) {
        table_replace(&table, hashing_key(name), model[number], item);
        item_free(model[number]);
    } else {
        table_insert(&table, hashing_key(name), item);
    }
    model[number] = item;
}

static void erase(unsigned number) {
    if (!model[number]) return;
    table_remove(&table, hashing_key(name_of(number)), model[number]);
    item_free(model[number]);
    model[number] = NULL;
}

static void count_visit(void *context, Item *item) {
    (void)context;
    unsigned number;
    memcpy(&number, item_value(item).data, sizeof number);
    visits[number]++;
}

static void check_all(unsigned keys) {
    memset(visits, 0, sizeof visits);
    table_visit_all(&table, count_visit, NULL);
    size_t present = 0;
    for (unsigned number = 0; number < keys; number++) {
        check(number);
        assert_int_equal(visits[number], model[number] != NULL);
        present += model[number] != NULL;
    }
    assert_int_equal(table.count, present);
}

/* The table fills, churns, empties and fills again. */
static void follow_the_model(unsigned keys) {
    static const unsigned put_percent[] = {95, 50, 3, 70};
    for (size_t phase = 0; phase < sizeof put_percent / sizeof put_percent[0]; phase++) {
        for (unsigned step = 0; step < 3 * keys; step++) {
            unsigned number = (unsigned)random_below(keys);
            check(number);
            if (random_below(100) < put_percent[phase])
                put(number);
            else
                erase(number);
        }
        check_all(keys);
    }
}

static int start_empty(void **state) {
    (void)state;
    hashing_fix(1, UINT64_MAX);
    table = (Table){.backend = backend};
    memset(model, 0, sizeof model);
    memset(visits, 0, sizeof visits);
    return 0;
}

static int destroy(void **state) {
    (void)state;
    table_destroy(&table);
    return 0;
}

static void agrees_with_the_model(void **state) {
    (void)state;
    follow_the_model(KEYS_MAX);
}

static void agrees_when_every_key_collides(void **state) {
    (void)state;
    hashing_fix(2, 0);
    follow_the_model(1500);
    assert_in_range(table.bytes, 1, 16 * 1024);
}

static void agrees_when_all_keys_share_one_position(void **state) {
    (void)state;
    hashing_fix(3, UINT32_MAX);
    follow_the_model(4000);
    assert_in_range(table.bytes, 1, 64 * 1024);
}

static void agrees_when_fingerprints_are_few(void **state) {
    (void)state;
    hashing_fix(4, 0xffffffff00070007);
    follow_the_model(8000);
}

static void grows_densely_and_shrinks_back(void **state) {
    (void)state;
    for (unsigned number = 0; number < KEYS_MAX; number++) put(number);
    size_t full_bytes = table.bytes;
    assert_in_range(full_bytes / KEYS_MAX, 6, backends[backend]->fresh_bytes_per_8 * 9 / 64 + 1);
    assert_in_range(table.stashed, 0, KEYS_MAX / 100);
    for (unsigned number = 0; number < KEYS_MAX; number++)
        if (number % 10) erase(number);
    assert_in_range(table.bytes, 1, full_bytes / 4);
    for (unsigned number = 0; number < KEYS_MAX; number++) erase(number);
    assert_int_equal(table.segments, 1);
    assert_null(table_random(&table));
}

static void scan_returns_steady_keys_once_through_resizes_and_conversion(void **state) {
    (void)state;
    enum { STEADY = 2000, COUNT = 20 };
    for (unsigned number = 0; number < STEADY; number++) put(number);
    uint32_t cursor = 0, convert_cursor = 0;
    for (unsigned round = 0; round == 0 || cursor; round++) {
        cursor = table_scan(&table, cursor, COUNT, count_visit, NULL);
        for (int i = 0; i < 500; i++)
            (round / 25 % 2 ? erase : put)(STEADY + (unsigned)random_below(6000));
        if (round % 40 == 20) table_set_backend(&table, (table.backend + 1) % backend_count);
        convert_cursor = table_convert_segment(&table, convert_cursor);
    }
    for (unsigned number = 0; number < STEADY; number++) assert_int_equal(visits[number], 1);
}

static void count_all(void *count, Item *item) {
    (void)item;
    ++*(size_t *)count;
}

static void scan_keeps_near_the_count(void **state) {
    (void)state;
    for (unsigned number = 0; number < 10000; number++) put(number);
    uint32_t cursor = 0;
    do {
        size_t count = 0;
        cursor = table_scan(&table, cursor, 100, count_all, &count);
        assert_in_range(count, cursor ? 60 : 0, 150);
    } while (cursor);
}

static void converts_to_every_backend(void **state) {
    (void)state;
    for (unsigned number = 0; number < 5000; number++) put(number);
    for (BackendId other = 0; other < backend_count; other++) {
        for (int leg = 0; leg < 2; leg++) {
            table_set_backend(&table, leg ? backend : other);
            uint32_t cursor = 0;
            do cursor = table_convert_segment(&table, cursor);
            while (cursor);
            assert_int_equal(table.unconverted, 0);
            check_all(5000);
        }
    }
}

static void samples_every_key(void **state) {
    (void)state;
    enum { KEYS = 3000, MEAN = 60 };
    for (unsigned number = 0; number < KEYS; number++) put(number);
    for (int draw = 0; draw < KEYS * MEAN; draw++) count_visit(NULL, table_random(&table));
    for (unsigned number = 0; number < KEYS; number++)
        assert_in_range(visits[number], MEAN / 3, MEAN * 2);
}

static void gives_all_memory_back(void **state) {
    (void)state;
    size_t before = memory_used();
    for (unsigned number = 0; number < 5000; number++) put(number);
    assert_true(memory_used() > before);
    table_destroy(&table);
    assert_int_equal(memory_used(), before);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start_empty, destroy)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(agrees_with_the_model),
        TEST(agrees_when_every_key_collides),
        TEST(agrees_when_all_keys_share_one_position),
        TEST(agrees_when_fingerprints_are_few),
        TEST(grows_densely_and_shrinks_back),
        TEST(scan_returns_steady_keys_once_through_resizes_and_conversion),
        TEST(scan_keeps_near_the_count),
        TEST(converts_to_every_backend),
        TEST(samples_every_key),
        TEST(gives_all_memory_back),
    };
    int failed = 0;
    for (backend = 0; backend < backend_count; backend++) {
        const char *variant = backends[backend]->variant;
        print_message("backend %s %s\n", backends[backend]->name, variant ? variant : "");
        failed += cmocka_run_group_tests(tests, NULL, NULL);
    }
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
