/* The supply of pages, in a heap large enough for the background thread to prepare chunks. */
#include "store/pages.h"
#include "store/reclaim.h"

#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

enum { MB = 1024 * 1024, PAGES = 300 * MB / PAGE_BYTES, THREADS = 2 };

typedef struct Taken {
    struct Taken **page; /* begins with the address of this record */
    uint32_t chunk;
} Taken;

static Taken taken[PAGES];

static void take(Taken *record) {
    record->page = pages_take(&record->chunk, false);
    *record->page = record;
}

static bool give_back(const Taken *record) {
    bool is_intact = *record->page == record;
    pages_give(record->page, record->chunk);
    return is_intact;
}

static void a_large_heap_has_its_next_chunk_ready(void **state) {
    (void)state;
    for (size_t i = 0; i < PAGES; i++) {
        take(&taken[i]);
        if (i < PAGES - 100) continue;
        reclaim_finish();
        if (i > PAGES - 50) assert_in_range(pages_idle_bytes(), MB, 3 * MB);
    }
    for (size_t i = 0; i < PAGES; i++) assert_true(give_back(&taken[i]));
    while (pages_trim_step()) continue;
    assert_in_range(pages_idle_bytes(), 0, 4 * MB);
}

static void *churn(void *first) {
    bool is_intact = true;
    for (Taken *record = first; record < taken + PAGES; record += THREADS) take(record);
    for (Taken *record = first; record < taken + PAGES; record += THREADS) {
        is_intact &= give_back(record);
        if ((record - taken) % 7) continue;
        pages_trim_step();
        take(record);
        pages_trim_step();
        is_intact &= give_back(record);
    }
    return is_intact ? first : NULL;
}

static void no_page_in_use_is_given_twice_or_trimmed(void **state) {
    (void)state;
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, churn, &taken[i]), 0);
    for (int i = 0; i < THREADS; i++) {
        void *result;
        assert_int_equal(pthread_join(threads[i], &result), 0);
        assert_non_null(result);
    }
    reclaim_finish();
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_large_heap_has_its_next_chunk_ready),
        cmocka_unit_test(no_page_in_use_is_given_twice_or_trimmed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
