/* What needs a clock that the test can set, or a keyspace that changes under an evictor. */
#include "store/access.h"
#include "store/eviction.h"
#include "tests/unit/support/unit.h"

enum { MINUTE_MS = 60 * 1000, KEYS = 5000 };

static Session *session;

static Item *add(int db, unsigned number) {
    Entry entry;
    entry_open(&entry, session, db, store_key((Slice){(const char *)&number, sizeof number}));
    assert_true(entry_set(&entry, TYPE_STRING, SLICE("value"), EXPIRY_NEVER));
    return entry.item;
}

static void a_frequency_falls_by_one_for_each_period_of_disuse(void **state) {
    (void)state;
    access_set_policy(session->store, (AccessPolicy){true, .decay_minutes = 2});
    Item *item = add(0, 1);
    access_set_frequency(session, item, 20);
    session->now_ms -= MINUTE_MS; /* as another thread's clock may be */
    assert_int_equal(access_frequency(session, item), 20);
    session->now_ms += 8L * MINUTE_MS;
    assert_int_equal(access_frequency(session, item), 17);
    access_count_use(session, item);
    assert_int_equal(access_frequency(session, item), 18);
    session->now_ms += 1000L * MINUTE_MS;
    assert_int_equal(access_frequency(session, item), 0);
}

static void a_frequency_stops_at_its_maximum(void **state) {
    (void)state;
    access_set_policy(session->store, (AccessPolicy){true});
    Item *item = add(0, 1);
    for (int uses = 0; uses < 300; uses++) access_count_use(session, item);
    assert_int_equal(access_frequency(session, item), UINT8_MAX);
}

static void an_evictor_outlives_a_flush_a_swap_and_a_change_of_backend(void **state) {
    (void)state;
    Evictor *evictor = evictor_create(NULL);
    evictor_set_rule(evictor, (EvictionRule){EVICT_IDLEST, .samples = 64});
    for (unsigned number = 0; number < KEYS; number++) add((int)number % 2, number);
    assert_true(evictor_step(evictor, session));
    store_flush(session, 0, false);
    store_swap(session, 0, 1);
    store_set_backend(session, 1);
    for (unsigned number = 0; number < KEYS; number++) add(1, number);
    while (evictor_step(evictor, session)) continue;
    for (int db = 0; db < 2; db++) assert_int_equal(store_database_stats(session, db).keys, 0);
    evictor_free(evictor);
}

static int open_store(void **state) {
    *state = store_create(2, 0);
    session = store_open_session(*state);
    store_enter_alone(session);
    return 0;
}

static int close_store(void **state) {
    store_leave(session);
    store_close_session(session);
    store_destroy(*state);
    return 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, open_store, close_store)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_frequency_falls_by_one_for_each_period_of_disuse),
        TEST(a_frequency_stops_at_its_maximum),
        TEST(an_evictor_outlives_a_flush_a_swap_and_a_change_of_backend),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
