/* The Count Sketch's guarantees, and the tracker built on it. Every test is seeded. */
#include "store/hot_keys.h"
#include "tests/unit/support/unit.h"

#include <math.h>

static Sketch sketch;
static HotKeys trackers[2];
static HotKey ranking[2 * HOT_KEYS_MAX];

typedef struct Errors {
    double sum, sum_of_squares, count;
} Errors;

static void note_error(Errors *errors, double error) {
    errors->sum += error;
    errors->sum_of_squares += error * error;
    errors->count++;
}

static void assert_unbiased(Errors errors) {
    double standard_error = sqrt(errors.sum_of_squares) / errors.count;
    assert_true(fabs(errors.sum / errors.count) < 4 * standard_error);
}

/* Ids are consecutive numbers, which only truly pairwise independent hashes bear. */
static void estimates_are_unbiased_and_within_the_variance_bound(void **state) {
    (void)state;
    enum { IDS = 6000, DRAWS = 300, PROBE_STEP = 61 };
    hashing_fix(1, UINT64_MAX);
    double f2 = 0;
    for (int id = 0; id < IDS; id++) f2 += pow(1 + id % 20, 2);
    Errors row = {0}, median = {0};
    double row_squares = 0, median_squares = 0;
    for (int draw = 0; draw < DRAWS; draw++) {
        sketch_init(&sketch);
        for (int id = 0; id < IDS; id++) sketch_add(&sketch, id, (float)(1 + id % 20));
        /* Errors within one sketch are correlated, so each gives one sample of the mean. */
        Errors own_row = {0}, own_median = {0};
        for (int id = 0; id < IDS; id += PROBE_STEP) {
            double count = 1 + id % 20;
            note_error(&own_row, sketch_row_estimate(&sketch, id % SKETCH_ROWS, id) - count);
            note_error(&own_median, sketch_estimate(&sketch, id) - count);
        }
        note_error(&row, own_row.sum / own_row.count);
        note_error(&median, own_median.sum / own_median.count);
        row_squares += own_row.sum_of_squares / own_row.count / DRAWS;
        median_squares += own_median.sum_of_squares / own_median.count / DRAWS;
    }
    assert_unbiased(row);
    assert_unbiased(median);
    /* A row's variance all but equals the bound, so its estimate may fall on either side. */
    assert_true(row_squares < 1.25 * f2 / SKETCH_WIDTH);
    assert_true(median_squares < f2 / SKETCH_WIDTH / 2);
}

static void the_estimate_is_the_median_of_the_rows(void **state) {
    (void)state;
    hashing_fix(2, UINT64_MAX);
    sketch_init(&sketch);
    for (int i = 0; i < 20000; i++) {
        uint64_t id = random_next();
        float estimate = sketch_add(&sketch, id, (float)random_below(100));
        int below = 0, above = 0;
        for (int row = 0; row < SKETCH_ROWS; row++) {
            below += sketch_row_estimate(&sketch, row, id) < estimate;
            above += sketch_row_estimate(&sketch, row, id) > estimate;
        }
        assert_true(below <= SKETCH_ROWS / 2 && above <= SKETCH_ROWS / 2);
    }
}

static void start_trackers(uint64_t seed) {
    hashing_fix(seed, UINT64_MAX);
    hot_keys_init(&trackers[0]);
    trackers[1] = trackers[0];
}

static void count(int tracker, uint32_t number, float weight) {
    Key key = store_key((Slice){(const char *)&number, sizeof number});
    hot_keys_count(&trackers[tracker], 0, key, weight);
}

static uint32_t number_ranked(size_t place) {
    uint32_t number;
    memcpy(&number, ranking[place].name->bytes, sizeof number);
    return number;
}

enum { ZIPF_KEYS = 1000000 };
static double zipf_sums[ZIPF_KEYS];

static uint32_t draw_zipf(void) {
    double target = (double)random_next() / 0x1p64 * zipf_sums[ZIPF_KEYS - 1];
    uint32_t low = 0, high = ZIPF_KEYS - 1;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (zipf_sums[middle] < target)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The samples stand for half a million requests, one in 16 of them counted. */
static void finds_nine_of_the_top_ten_of_a_million_zipf_keys(void **state) {
    (void)state;
    for (int i = 0; i < ZIPF_KEYS; i++)
        zipf_sums[i] = (i ? zipf_sums[i - 1] : 0) + pow(i + 1, -0.99);
    for (int seed = 0; seed < 20; seed++) {
        start_trackers(seed);
        for (int sample = 0; sample < 500000 / 16; sample++) count(sample % 2, draw_zipf(), 16);
        assert_true(hot_keys_rank(trackers, 2, ranking) >= 10);
        int found = 0;
        for (size_t place = 0; place < 10; place++) found += number_ranked(place) < 10;
        assert_in_range(found, 9, 10);
    }
}

static void a_key_counted_by_two_trackers_ranks_once_with_the_sum(void **state) {
    (void)state;
    start_trackers(1);
    count(0, 1, 30);
    count(1, 1, 30);
    count(1, 2, 50);
    assert_int_equal(hot_keys_rank(trackers, 2, ranking), 2);
    assert_int_equal(number_ranked(0), 1);
    assert_int_equal(ranking[0].count, 60);
}

static void decay_lets_new_keys_displace_old_ones_and_then_forgets_all(void **state) {
    (void)state;
    enum { OLD_KEYS = 4 * HOT_KEYS_MAX };
    start_trackers(1);
    for (uint32_t number = 0; number < OLD_KEYS; number++) count(0, number, 1000);
    hot_keys_decay(&trackers[0], 0.001F);
    count(0, OLD_KEYS, 20);
    assert_true(hot_keys_rank(trackers, 1, ranking) > 1);
    assert_int_equal(number_ranked(0), OLD_KEYS);
    hot_keys_decay(&trackers[0], 0.001F);
    assert_int_equal(hot_keys_rank(trackers, 1, ranking), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(estimates_are_unbiased_and_within_the_variance_bound),
        cmocka_unit_test(the_estimate_is_the_median_of_the_rows),
        cmocka_unit_test(finds_nine_of_the_top_ten_of_a_million_zipf_keys),
        cmocka_unit_test(a_key_counted_by_two_trackers_ranks_once_with_the_sum),
        cmocka_unit_test(decay_lets_new_keys_displace_old_ones_and_then_forgets_all),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
