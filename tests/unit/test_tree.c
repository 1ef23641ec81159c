/* The counted B+tree against a sorted array. */
#include "store/hashing.h"
#include "store/types/tree.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>

#include <cmocka.h>

enum { PAIRS_MAX = 20000 }; /* four levels */

typedef struct Pair {
    double score;
    Item *member;
} Pair;

static Tree tree;
static Pair model[PAIRS_MAX];
static size_t length;

static bool is_before(Pair pair, TreeBound bound) {
    if (bound.score && pair.score != *bound.score) return pair.score < *bound.score;
    int order = bound.member ? slice_compare(item_key(pair.member), *bound.member) : 0;
    return order < 0 || (order == 0 && bound.after);
}

static size_t checked_rank(TreeBound bound) {
    size_t rank = tree_rank(&tree, bound);
    assert_true(rank <= length);
    assert_true(rank == 0 || is_before(model[rank - 1], bound));
    assert_true(rank == length || !is_before(model[rank], bound));
    return rank;
}

static void add(double score) {
    char text[32];
    Slice name = {text, (size_t)snprintf(text, sizeof text, "%zx", (size_t)random_next())};
    size_t rank = checked_rank((TreeBound){&score, &name, false});
    memmove(model + rank + 1, model + rank, (length++ - rank) * sizeof(Pair));
    model[rank] = (Pair){score, item_new(name, SLICE(""), EXPIRY_NEVER)};
    tree_insert(&tree, rank, score, model[rank].member);
}

static void remove_run(size_t count_max) {
    size_t rank = random_below(length), count = 1 + random_below(count_max);
    if (count > length - rank) count = length - rank;
    for (size_t i = rank; i < rank + count; i++) item_free(model[i].member);
    length -= count;
    memmove(model + rank, model + rank + count, (length - rank) * sizeof(Pair));
    tree_remove(&tree, rank, count);
}

static void check_everything(void) {
    assert_int_equal(tree.count, length);
    TreeCursor up = tree_seek(&tree, 0), down = tree_seek(&tree, length - 1);
    for (size_t rank = 0; rank < length; rank++, tree_step(&up, false), tree_step(&down, true)) {
        assert_ptr_equal(up.leaf->members[up.index], model[rank].member);
        assert_ptr_equal(down.leaf->members[down.index], model[length - 1 - rank].member);
        TreeCursor sought = tree_seek(&tree, rank);
        assert_true(sought.leaf == up.leaf && sought.index == up.index);
        Slice name = item_key(model[rank].member);
        assert_int_equal(checked_rank((TreeBound){&model[rank].score, &name, false}), rank);
        checked_rank((TreeBound){&model[rank].score, NULL, rank % 2});
    }
    assert_null(up.leaf);
    assert_null(down.leaf);
}

static void drain(size_t run_max) {
    for (size_t next_check = length / 2; length; remove_run(run_max)) {
        if (length > next_check) continue;
        check_everything();
        next_check /= 2;
    }
    assert_null(tree.root);
}

static void order_and_ranks_survive_growing_and_shrinking(void **state) {
    (void)state;
    static const size_t run_max[] = {1, 40, 3000};
    for (size_t round = 0; round < 3; round++) {
        while (length < PAIRS_MAX) {
            add((double)random_below(500));
            if (random_below(8) == 0) remove_run(3);
        }
        check_everything();
        drain(run_max[round]);
    }
}

static void equal_scores_are_searched_by_member(void **state) {
    (void)state;
    while (length < 2000) add(1);
    for (size_t rank = 0; rank < length; rank++) {
        Slice name = item_key(model[rank].member);
        assert_int_equal(checked_rank((TreeBound){NULL, &name, false}), rank);
        assert_int_equal(checked_rank((TreeBound){NULL, &name, true}), rank + 1);
    }
    drain(5);
}

static void rising_scores_fill_their_leaves(void **state) {
    (void)state;
    while (length < PAIRS_MAX) add((double)length);
    assert_true(tree.bytes < length * 20);
    drain(100);
}

static void removals_give_nodes_back(void **state) {
    (void)state;
    while (length < PAIRS_MAX) add(-(double)length);
    while (length > PAIRS_MAX / 20) remove_run(1);
    assert_true(tree.bytes < length * 64);
    drain(100);
}

int main(void) {
    hashing_fix(1, UINT64_MAX);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(order_and_ranks_survive_growing_and_shrinking),
        cmocka_unit_test(equal_scores_are_searched_by_member),
        cmocka_unit_test(rising_scores_fill_their_leaves),
        cmocka_unit_test(removals_give_nodes_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
