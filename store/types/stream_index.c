#include "store/types/stream_index.h"

#include "store/heap.h"

static bool has_tree(const Index *index) {
    return index->count > INDEX_FEW;
}

/* The key's first bytes as a number. It never contradicts the order of keys, and spares the tree
 * most looks at them. */
static double score_of(Slice key) {
    uint64_t prefix = 0;
    if (key.len >= sizeof prefix)
        memcpy(&prefix, key.data, sizeof prefix);
    else if (key.len)
        memcpy(&prefix, key.data, key.len);
    return (double)__builtin_bswap64(prefix);
}

size_t index_rank(const Index *index, Slice key, bool inclusive) {
    double score = score_of(key);
    if (has_tree(index)) return tree_rank(&index->tree, (TreeBound){&score, &key, inclusive});
    size_t rank = 0;
    while (rank < index->count && slice_compare(item_key(index->few[rank]), key) < inclusive)
        rank++;
    return rank;
}

IndexWalk index_walk(const Index *index, size_t rank) {
    IndexWalk walk = {index, rank};
    if (has_tree(index) && rank < index->count) walk.cursor = tree_seek(&index->tree, rank);
    return walk;
}

Item *index_next(IndexWalk *walk) {
    if (walk->rank >= walk->index->count) return NULL;
    size_t rank = walk->rank++;
    if (!walk->cursor.leaf) return walk->index->few[rank];
    Item *item = walk->cursor.leaf->members[walk->cursor.index];
    tree_step(&walk->cursor, false);
    return item;
}

Item *index_at(const Index *index, size_t rank) {
    IndexWalk walk = index_walk(index, rank);
    return index_next(&walk);
}

Item *index_find(const Index *index, Slice key) {
    Item *item = index_at(index, index_rank(index, key, false));
    return item && slice_equal(item_key(item), key) ? item : NULL;
}

static void insert_in_tree(Tree *tree, size_t rank, Item *item) {
    tree_insert(tree, rank, score_of(item_key(item)), item);
}

void index_add(Index *index, Item *item) {
    size_t rank = index_rank(index, item_key(item), false);
    if (index->count == INDEX_FEW) {
        Tree tree = {0};
        for (size_t i = 0; i < INDEX_FEW; i++) insert_in_tree(&tree, i, index->few[i]);
        index->tree = tree;
    }
    index->count++;
    if (has_tree(index)) {
        insert_in_tree(&index->tree, rank, item);
        return;
    }
    for (size_t i = index->count - 1; i > rank; i--) index->few[i] = index->few[i - 1];
    index->few[rank] = item;
}

void index_remove_at(Index *index, size_t rank) {
    if (!has_tree(index)) {
        index->count--;
        for (size_t i = rank; i < index->count; i++) index->few[i] = index->few[i + 1];
        return;
    }
    tree_remove(&index->tree, rank, 1);
    if (--index->count > INDEX_FEW) return;
    Tree tree = index->tree;
    for (size_t i = 0; i < INDEX_FEW; i++) {
        TreeCursor at = tree_seek(&tree, i);
        index->few[i] = at.leaf->members[at.index];
    }
    tree_destroy(&tree);
}

void index_remove(Index *index, const Item *item) {
    index_remove_at(index, index_rank(index, item_key(item), false));
}

void index_clear(Index *index) {
    if (has_tree(index)) tree_destroy(&index->tree);
    *index = (Index){0};
}

static Item *move_item(void *unused, Item *item) {
    (void)unused;
    return heap_compact(item, item_size(item));
}

size_t index_compact(Index *index, size_t rank) {
    if (has_tree(index) && rank < index->count)
        rank = tree_compact(&index->tree, rank, move_item, NULL);
    for (; !has_tree(index) && rank < index->count; rank++)
        index->few[rank] = move_item(NULL, index->few[rank]);
    return rank < index->count ? rank : 0;
}
