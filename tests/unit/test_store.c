/* The store as a library user sees it. */
#include "store/heap.h"
#include "store/memory.h"
#include "store/pages.h"
#include "store/store.h"
#include "tests/unit/support/unit.h"

#include <pthread.h>
#include <stdio.h>

static Store *store;
static Session *session;
static size_t expired;

static Key key_of(unsigned number) {
    static _Thread_local char text[24];
    return store_key((Slice){text, (size_t)snprintf(text, sizeof text, "key:%012u", number)});
}

static Entry open_key(unsigned number) {
    Entry entry;
    entry_open(&entry, session, 0, key_of(number));
    return entry;
}

static void set(unsigned number, int64_t expiry_ms) {
    Entry entry = open_key(number);
    assert_true(
        entry_set(&entry, TYPE_STRING, SLICE("0123456789abcdef0123456789abcdef"), expiry_ms));
}

static void count_expired(Session *unused, int db, Slice key) {
    (void)unused, (void)db, (void)key;
    expired++;
}

static int enter(void **state) {
    (void)state;
    store = store_create(2, 0);
    session = store_open_session(store);
    session->on_expired = count_expired;
    expired = 0;
    store_enter_alone(session);
    return 0;
}

static int leave(void **state) {
    (void)state;
    store_leave(session);
    store_close_session(session);
    store_destroy(store);
    return 0;
}

/* Time is the session's, so a test moves it rather than waiting. */
static void maintain_for_ms(int ms) {
    for (; ms > 0; ms -= 100) {
        session->now_ms += 100;
        while (store_maintain(session, 0, 1, true)) continue;
    }
}

static void a_value_survives_every_change_of_shape(void **state) {
    (void)state;
    static const size_t lengths[] = {0, 1, 255, 256, 7, 9000, 8000, 300000, 299999, 100, 0};
    const int64_t expiries[] = {EXPIRY_NEVER, session->now_ms + 1000, INT64_MAX};
    Entry entry = open_key(1);
    assert_true(entry_set(&entry, TYPE_HASH, SLICE(""), EXPIRY_NEVER));
    size_t old_len = 0;
    for (size_t step = 0; step < 33; step++) {
        size_t len = lengths[step % 11];
        assert_true(entry_set_expiry(&entry, expiries[step % 3]));
        assert_true(entry_resize(&entry, len));
        assert_ptr_equal(store_read(session, 0, key_of(1)), entry.item);
        assert_int_equal(entry.item->type, TYPE_HASH);
        assert_int_equal(item_expiry(entry.item), expiries[step % 3]);
        assert_int_equal(item_value(entry.item).len, len);
        for (size_t i = 0; i < len; i++) {
            if (i < old_len) assert_int_equal(item_bytes(entry.item)[i], (char)i);
            item_bytes(entry.item)[i] = (char)i;
        }
        old_len = len;
    }
}

static void an_expired_key_is_removed_hidden_or_kept_by_mode(void **state) {
    (void)state;
    set(1, session->now_ms - 1);
    session->expiry_mode = EXPIRY_HIDE;
    assert_null(store_read(session, 0, key_of(1)));
    session->expiry_mode = EXPIRY_IGNORE;
    assert_non_null(store_read(session, 0, key_of(1)));
    session->expiry_mode = EXPIRY_REMOVE;
    assert_null(store_read(session, 0, key_of(1)));
    assert_int_equal(expired, 1);
    assert_int_equal(store_database_stats(session, 0).keys, 0);
}

static void writing_over_a_hidden_key_replaces_it(void **state) {
    (void)state;
    set(1, session->now_ms - 1);
    session->expiry_mode = EXPIRY_HIDE;
    set(1, EXPIRY_NEVER);
    DatabaseStats stats = store_database_stats(session, 0);
    assert_int_equal(stats.keys, 1);
    assert_int_equal(stats.expiring_keys, 0);
}

static void keys_expire_without_being_read(void **state) {
    (void)state;
    for (unsigned number = 0; number < 100000; number++)
        set(number, session->now_ms + (number % 10 ? 1000000 : 250));
    maintain_for_ms(200);
    assert_int_equal(expired, 0);
    maintain_for_ms(60000);
    assert_int_equal(expired, 10000);
    assert_int_equal(store_database_stats(session, 0).expiring_keys, 90000);
}

static void a_small_entry_takes_at_most_66_bytes(void **state) {
    (void)state;
    enum { KEYS = 400000 };
    size_t before = memory_used();
    for (unsigned number = 0; number < KEYS; number++) set(number, EXPIRY_NEVER);
    assert_in_range(memory_used() - before, 48UL * KEYS, 66UL * KEYS);
}

static void memory_comes_back_after_scattered_deletes(void **state) {
    (void)state;
    enum { KEYS = 400000 };
    maintain_for_ms(2000);
    size_t empty = heap_usage().page_bytes;
    for (unsigned number = 0; number < KEYS; number++) set(number, EXPIRY_NEVER);
    size_t full = heap_usage().page_bytes;
    for (unsigned number = 0; number < KEYS; number++) {
        Entry entry = open_key(number);
        if (number % 10) entry_delete(&entry);
    }
    maintain_for_ms(5000);
    assert_in_range(heap_usage().page_bytes + pages_idle_bytes(), 0, empty + full / 4);
    for (unsigned number = 0; number < KEYS; number += 10)
        assert_non_null(store_read(session, 0, key_of(number)));
}

enum { THREADS = 4, ROUNDS = 20000, COUNTERS = 3000 };

static void add_to_counter(Session *own, Key key) {
    Entry entry;
    entry_open(&entry, own, 0, key);
    if (entry_set(&entry, TYPE_STRING,
                  (Slice){NULL, entry.item ? item_value(entry.item).len + 1 : 1}, EXPIRY_NEVER))
        item_bytes(entry.item)[0] = 0;
}

static void *count_up(void *unused) {
    Session *own = store_open_session(store);
    for (unsigned round = 0; round < ROUNDS; round++) {
        Key key = key_of((unsigned)random_below(COUNTERS));
        if (round % 1000 == 0) {
            store_enter_alone(own);
            store_set_backend(own, (BackendId)random_below(backend_count));
        } else {
            store_enter(own);
        }
        Lookup lookups[TABLE_PREFETCH_GROUP + 2] = {store_lookup(own, 0, key.hash)};
        lookups[TABLE_PREFETCH_GROUP + 1] = store_lookup(own, 0, random_next());
        table_prefetch(lookups, TABLE_PREFETCH_GROUP + 2);
        table_prefetch_slots(store_table(own, 0, key.hash), key.hash);
        table_prefetch_item(store_table(own, 0, key.hash), key.hash);
        store_lock(own, store_shard_set(key.hash));
        add_to_counter(own, key);
        store_unlock(own);
        store_leave(own);
    }
    store_close_session(own);
    return unused;
}

static void add_length(void *sum, Item *item) {
    *(size_t *)sum += item_value(item).len;
}

static void threads_lose_no_update(void **state) {
    (void)state;
    store_leave(session);
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, count_up, NULL), 0);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    store_enter_alone(session);
    size_t sum = 0;
    uint64_t cursor = 0;
    do cursor = store_scan(session, 0, cursor, 100, add_length, &sum);
    while (cursor);
    assert_int_equal(sum, THREADS * ROUNDS);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, enter, leave)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_value_survives_every_change_of_shape),
        TEST(an_expired_key_is_removed_hidden_or_kept_by_mode),
        TEST(writing_over_a_hidden_key_replaces_it),
        TEST(keys_expire_without_being_read),
        TEST(memory_comes_back_after_scattered_deletes),
        TEST(a_small_entry_takes_at_most_66_bytes),
        TEST(threads_lose_no_update),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
