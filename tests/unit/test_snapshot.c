/* A snapshot gives every item of its instant exactly once, whatever happens between its steps. */
#include "store/heap.h"
#include "store/snapshot.h"
#include "tests/unit/support/unit.h"

enum { DATABASES = 3, KEYS = 40000, ROUNDS = 4 };

/* A key is its number and a value a serial number; 0 stands for an absent key. */
typedef uint32_t Picture[DATABASES][KEYS];

static Picture model, expected, seen;
static Session *session;

static bool record(void *picture, Session *unused, int db, const Item *item) {
    (void)unused;
    uint32_t key;
    memcpy(&key, item_key(item).data, sizeof key);
    uint32_t *value = &(*(Picture *)picture)[db][key];
    assert_int_equal(*value, 0);
    memcpy(value, item_value(item).data, sizeof *value);
    return random_below(100) != 0;
}

static void change_keys(unsigned count, unsigned delete_percent) {
    static uint32_t serial;
    while (count--) {
        int db = (int)random_below(DATABASES);
        uint32_t key = (uint32_t)random_below(KEYS);
        Entry entry;
        entry_open(&entry, session, db, store_key((Slice){(const char *)&key, sizeof key}));
        uint32_t value[8] = {model[db][key] = random_below(100) < delete_percent ? 0 : ++serial};
        if (*value)
            assert_true(entry_set(&entry, TYPE_STRING,
                                  (Slice){(const char *)value, 4 + random_below(28)},
                                  EXPIRY_NEVER));
        else if (entry.item)
            entry_delete(&entry);
    }
}

static void change_databases(void) {
    static uint32_t spare[KEYS];
    int db = (int)random_below(DATABASES), other = (db + 1) % DATABASES;
    uint64_t choice = random_below(8);
    if (choice == 0) {
        store_flush(session, db, random_below(2));
        memset(model[db], 0, sizeof spare);
    } else if (choice < 4) {
        store_swap(session, db, other);
        memcpy(spare, model[db], sizeof spare);
        memcpy(model[db], model[other], sizeof spare);
        memcpy(model[other], spare, sizeof spare);
    } else {
        store_set_backend(session, (BackendId)random_below(backend_count));
        store_maintain(session, 0, 1, true);
    }
}

static void a_snapshot_is_the_store_at_its_instant(void **state) {
    (void)state;
    Store *store = store_create(DATABASES, 0);
    session = store_open_session(store);
    store_enter_alone(session);
    change_keys(2 * KEYS, 0);
    for (int round = 0; round < ROUNDS; round++) {
        memcpy(expected, model, sizeof model);
        memset(seen, 0, sizeof seen);
        Snapshot *snapshot = snapshot_begin(session, record, &seen);
        assert_null(snapshot_begin(session, record, &seen));
        while (snapshot_step(snapshot, session)) {
            change_keys(400, round % 2 ? 95 : 5);
            if (random_below(20) == 0) change_databases();
        }
        snapshot_end(snapshot, session);
        assert_true(!memcmp(seen, expected, sizeof seen));
    }
    memset(seen, 0, sizeof seen);
    snapshot_at_once(session, record, &seen);
    assert_true(!memcmp(seen, model, sizeof seen));
    store_leave(session);
    store_close_session(session);
    store_destroy(store);
}

static void destroying_the_store_frees_an_unfinished_snapshot(void **state) {
    (void)state;
    size_t bytes_before = heap_usage().block_bytes;
    Store *store = store_create(DATABASES, 0);
    session = store_open_session(store);
    store_enter_alone(session);
    change_keys(1000, 0);
    memset(seen, 0, sizeof seen);
    Snapshot *snapshot = snapshot_begin(session, record, &seen);
    for (int step = 0; step < STORE_SHARDS * 3 / 2; step++)
        assert_true(snapshot_step(snapshot, session));
    store_flush(session, DATABASES - 1, false);
    store_leave(session);
    store_close_session(session);
    store_destroy(store);
    assert_int_equal(heap_usage().block_bytes, bytes_before);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_snapshot_is_the_store_at_its_instant),
        cmocka_unit_test(destroying_the_store_frees_an_unfinished_snapshot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
