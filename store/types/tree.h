/* An ordered sequence of (score, member) pairs with ranks: a counted B+tree.
 *
 * A node keeps its scores side by side, so a search reads a few cache lines per level and looks at
 * a member only where scores tie; a million pairs are five levels deep. A branch knows the first
 * pair and the size of each child, which gives ranks on the way down. Leaves are linked for walks.
 *
 * Searches answer with a rank and changes take one. The tree borrows its members, which are items
 * ordered by key and move only in tree_compact. A zeroed Tree is empty. Nothing here can fail. */
#pragma once

#include "store/item.h"

enum { TREE_WIDTH = 30 }; /* makes a leaf eight cache lines */

typedef struct TreeNode {
    uint32_t count;
    uint32_t height; /* 0 in a leaf */
    double scores[TREE_WIDTH];
    Item *members[TREE_WIDTH];
    struct TreeNode *previous, *next; /* of the same height */
} TreeNode;

typedef struct Tree {
    TreeNode *root;
    size_t count;
    size_t bytes; /* of nodes, not of members */
} Tree;

/* A place between pairs. What it leaves out is not compared; comparing members alone makes sense
 * only while all scores are equal. */
typedef struct TreeBound {
    const double *score;
    const Slice *member;
    bool after; /* the place is after the pairs that equal it, not before them */
} TreeBound;

/* How many pairs come before the bound. O(log n). */
size_t tree_rank(const Tree *tree, TreeBound bound);
/* The caller chooses the rank that keeps the order. O(log n). */
void tree_insert(Tree *tree, size_t rank, double score, Item *member);
/* The ranks must exist. Their members are not read, and may be freed already. O(log n + count). */
void tree_remove(Tree *tree, size_t rank, size_t count);
/* Answers where the member now is. */
typedef Item *MemberMover(void *context, Item *member);
/* Moves the leaf that holds `rank`, which must exist, and the nodes above it out of sparse heap
 * pages, and lets `move` move the leaf's members. Returns the first rank of the next leaf. */
size_t tree_compact(Tree *tree, size_t rank, MemberMover *move, void *context);
/* Frees the nodes and leaves an empty tree. */
void tree_destroy(Tree *tree);

/* Points at leaf->scores[index] and leaf->members[index] until the tree changes. */
typedef struct TreeCursor {
    const TreeNode *leaf; /* NULL beyond either end */
    uint32_t index;
} TreeCursor;

TreeCursor tree_seek(const Tree *tree, size_t rank);

static inline void tree_step(TreeCursor *cursor, bool backwards) {
    if (!backwards && ++cursor->index == cursor->leaf->count) {
        *cursor = (TreeCursor){cursor->leaf->next, 0};
    } else if (backwards && cursor->index-- == 0) {
        const TreeNode *previous = cursor->leaf->previous;
        *cursor = (TreeCursor){previous, previous ? previous->count - 1 : 0};
    }
}
