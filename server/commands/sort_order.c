#include "server/commands/sort_order.h"

#include "store/hashing.h"

#include <locale.h>
#include <stdlib.h>

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* Before any thread runs. If the environment names a locale that is not installed, "C" stays. */
__attribute__((constructor)) static void load_collation(void) {
    (void)setlocale(LC_COLLATE, "");
}

enum { COLLATED_BYTES_MAX = 1024 };

static const char *terminated(char copy[static COLLATED_BYTES_MAX + 1], Slice text) {
    size_t len = text.len < COLLATED_BYTES_MAX ? text.len : COLLATED_BYTES_MAX;
    memcpy(copy, text.data, len);
    copy[len] = '\0';
    return copy;
}

static int collate(Slice a, Slice b) {
    char a_copy[COLLATED_BYTES_MAX + 1], b_copy[COLLATED_BYTES_MAX + 1];
    return strcoll(terminated(a_copy, a), terminated(b_copy, b));
}

static int compare_texts(Slice a, Slice b, bool by_locale) {
    if (!a.data || !b.data) return COMPARE(a.data != NULL, b.data != NULL);
    int order = by_locale ? collate(a, b) : 0;
    return order ? order : slice_compare(a, b);
}

/* No two rows compare equal, so repeats cannot slow the selection down. */
static int compare_rows(const void *left, const void *right, void *context) {
    const SortRow *a = left, *b = right;
    const SortOrder *order = context;
    int result = order->by_text ? compare_texts(a->weight.text, b->weight.text, order->by_locale)
                                : COMPARE(a->weight.number, b->weight.number);
    if (!result && (!order->by_text || order->of_set))
        result = slice_compare(a->element, b->element);
    if (!result) return COMPARE(a->element.data, b->element.data);
    return order->descending ? COMPARE(0, result) : result;
}

static void swap_rows(SortRow *a, SortRow *b) {
    SortRow held = *a;
    *a = *b;
    *b = held;
}

/* Quickselect: brings the `lowest` lowest rows to the front. */
static void select_lowest(SortRow *rows, size_t count, size_t lowest, SortOrder *order) {
    while (lowest > 0 && lowest < count) {
        SortRow *pivot = &rows[count - 1];
        swap_rows(&rows[random_below(count)], pivot);
        size_t below = 0;
        for (SortRow *row = rows; row < pivot; row++)
            if (compare_rows(row, pivot, order) < 0) swap_rows(row, &rows[below++]);
        swap_rows(&rows[below], pivot);
        if (lowest <= below) {
            count = below;
        } else {
            rows += below + 1;
            count -= below + 1;
            lowest -= below + 1;
        }
    }
}

void sort_order_range(SortRow *rows, size_t count, size_t first, size_t wanted, SortOrder order) {
    select_lowest(rows, count, first, &order);
    select_lowest(rows + first, count - first, wanted, &order);
    qsort_r(rows + first, wanted, sizeof *rows, compare_rows, &order);
}
