/* A branch is a node with two more columns, so one set of functions moves rows in both. Row i of a
 * branch repeats the first pair of child i exactly, and so never refers to a removed member. Every
 * node but the root and the last leaf is at least a third full. */
#include "store/types/tree.h"

#include "store/heap.h"

enum { FILL_MIN = TREE_WIDTH / 3, LINE_BYTES = 64 };

typedef struct Branch {
    TreeNode node;
    size_t sizes[TREE_WIDTH]; /* pairs below each child */
    TreeNode *children[TREE_WIDTH];
} Branch;

static Branch *as_branch(const TreeNode *node) {
    return (Branch *)node;
}

/* Whole cache lines, which the heap aligns. */
static size_t node_bytes(uint32_t height) {
    return ((height ? sizeof(Branch) : sizeof(TreeNode)) + LINE_BYTES - 1) / LINE_BYTES *
           LINE_BYTES;
}

static TreeNode *node_new(Tree *tree, uint32_t height) {
    TreeNode *node = heap_alloc_surely(node_bytes(height));
    node->count = 0;
    node->height = height;
    node->previous = node->next = NULL;
    tree->bytes += node_bytes(height);
    return node;
}

static void node_free(Tree *tree, TreeNode *node) {
    if (node->previous) node->previous->next = node->next;
    if (node->next) node->next->previous = node->previous;
    tree->bytes -= node_bytes(node->height);
    heap_free(node, node_bytes(node->height));
}

/* The pairs below the node's first `rows` rows. */
static size_t pairs_in_rows(const TreeNode *node, uint32_t rows) {
    if (!node->height) return rows;
    size_t pairs = 0;
    for (uint32_t row = 0; row < rows; row++) pairs += as_branch(node)->sizes[row];
    return pairs;
}

static void copy_rows(TreeNode *to, uint32_t at, const TreeNode *from, uint32_t first,
                      uint32_t rows) {
    memmove(to->scores + at, from->scores + first, rows * sizeof(double));
    memmove(to->members + at, from->members + first, rows * sizeof(void *));
    if (!to->height) return;
    memmove(as_branch(to)->sizes + at, as_branch(from)->sizes + first, rows * sizeof(size_t));
    memmove(as_branch(to)->children + at, as_branch(from)->children + first, rows * sizeof(void *));
}

static void open_rows(TreeNode *node, uint32_t at, uint32_t rows) {
    copy_rows(node, at + rows, node, at, node->count - at);
    node->count += rows;
}

static void close_rows(TreeNode *node, uint32_t at, uint32_t rows) {
    node->count -= rows;
    copy_rows(node, at, node, at + rows, node->count - at);
}

/* Moves rows between neighbours until the left one has `left_count`. */
static void share_rows(TreeNode *left, TreeNode *right, uint32_t left_count) {
    if (left_count > left->count) {
        copy_rows(left, left->count, right, 0, left_count - left->count);
        close_rows(right, 0, left_count - left->count);
    } else {
        open_rows(right, 0, left->count - left_count);
        copy_rows(right, 0, left, left_count, left->count - left_count);
    }
    left->count = left_count;
}

static void note_first_pair(TreeNode *node, uint32_t row) {
    const TreeNode *child = as_branch(node)->children[row];
    node->scores[row] = child->scores[0];
    node->members[row] = child->members[0];
}

static void set_child(TreeNode *node, uint32_t row, TreeNode *child) {
    as_branch(node)->children[row] = child;
    as_branch(node)->sizes[row] = pairs_in_rows(child, child->count);
    note_first_pair(node, row);
}

/* The row of a branch that holds `*rank`, or else the last; makes the rank relative to it. */
static uint32_t row_of_rank(const TreeNode *node, size_t *rank) {
    const size_t *sizes = as_branch(node)->sizes;
    uint32_t row = 0;
    while (row + 1 < node->count && *rank >= sizes[row]) *rank -= sizes[row++];
    return row;
}

static uint32_t rows_before(const TreeNode *node, TreeBound bound) {
    uint32_t low = 0, high = node->count;
    if (bound.score) {
        /* Counting has no branch to mispredict, and loads all its cache lines at once. */
        high = 0;
        for (uint32_t row = 0; row < node->count; row++) {
            low += node->scores[row] < *bound.score;
            high += node->scores[row] <= *bound.score;
        }
    }
    if (!bound.member) return bound.after ? high : low;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (slice_compare(item_key(node->members[middle]), *bound.member) < (int)bound.after)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t tree_rank(const Tree *tree, TreeBound bound) {
    size_t rank = 0;
    for (const TreeNode *node = tree->root; node;) {
        uint32_t rows = rows_before(node, bound);
        if (!node->height || !rows) return rank + rows;
        rank += pairs_in_rows(node, rows - 1);
        node = as_branch(node)->children[rows - 1];
    }
    return rank;
}

TreeCursor tree_seek(const Tree *tree, size_t rank) {
    if (rank >= tree->count) return (TreeCursor){NULL, 0};
    const TreeNode *node = tree->root;
    while (node->height) node = as_branch(node)->children[row_of_rank(node, &rank)];
    return (TreeCursor){node, (uint32_t)rank};
}

/* Opens a row at *row. A full node is split first: its new right neighbour is returned, and *node
 * and *row then say where the row went. */
static TreeNode *make_row(Tree *tree, TreeNode **node, uint32_t *row) {
    TreeNode *left = *node, *right = NULL;
    if (left->count == TREE_WIDTH) {
        /* Rising scores, such as times, would otherwise leave every leaf half empty. */
        bool appending = !left->height && !left->next && *row == TREE_WIDTH;
        right = node_new(tree, left->height);
        right->previous = left;
        right->next = left->next;
        if (left->next) left->next->previous = right;
        left->next = right;
        share_rows(left, right, appending ? TREE_WIDTH : TREE_WIDTH / 2);
        if (*row >= left->count) {
            *row -= left->count;
            *node = right;
        }
    }
    open_rows(*node, *row, 1);
    return right;
}

/* Returns the node's new right neighbour if it was split. */
static TreeNode *insert_below(Tree *tree, TreeNode *node, size_t rank, double score, Item *member) {
    if (!node->height) {
        uint32_t row = (uint32_t)rank;
        TreeNode *right = make_row(tree, &node, &row);
        node->scores[row] = score;
        node->members[row] = member;
        return right;
    }
    uint32_t row = row_of_rank(node, &rank);
    TreeNode *child = as_branch(node)->children[row];
    TreeNode *new_child = insert_below(tree, child, rank, score, member);
    if (!new_child) {
        as_branch(node)->sizes[row]++;
        if (rank == 0) note_first_pair(node, row);
        return NULL;
    }
    set_child(node, row++, child);
    TreeNode *right = make_row(tree, &node, &row);
    set_child(node, row, new_child);
    return right;
}

void tree_insert(Tree *tree, size_t rank, double score, Item *member) {
    if (!tree->root) tree->root = node_new(tree, 0);
    tree->count++;
    TreeNode *left = tree->root, *right = insert_below(tree, left, rank, score, member);
    if (!right) return;
    tree->root = node_new(tree, left->height + 1);
    tree->root->count = 2;
    set_child(tree->root, 0, left);
    set_child(tree->root, 1, right);
}

/* Merges the children at `row` and after it if they fit in one node, or else evens them out. */
static void rebalance(Tree *tree, TreeNode *node, uint32_t row) {
    TreeNode *left = as_branch(node)->children[row], *right = as_branch(node)->children[row + 1];
    uint32_t rows = left->count + right->count;
    share_rows(left, right, rows <= TREE_WIDTH ? rows : rows / 2);
    set_child(node, row, left);
    if (right->count) {
        set_child(node, row + 1, right);
    } else {
        node_free(tree, right);
        close_rows(node, row + 1, 1);
    }
}

/* Removes as many of the pairs as lie in the first one's leaf, and returns how many that was. */
static size_t remove_below(Tree *tree, TreeNode *node, size_t rank, size_t count) {
    if (!node->height) {
        if (count > node->count - rank) count = node->count - rank;
        close_rows(node, (uint32_t)rank, (uint32_t)count);
        return count;
    }
    uint32_t row = row_of_rank(node, &rank);
    TreeNode *child = as_branch(node)->children[row];
    size_t removed = remove_below(tree, child, rank, count);
    as_branch(node)->sizes[row] -= removed;
    if (child->count < FILL_MIN)
        rebalance(tree, node, row + 1 < node->count ? row : row - 1);
    else if (rank == 0)
        note_first_pair(node, row);
    return removed;
}

void tree_remove(Tree *tree, size_t rank, size_t count) {
    tree->count -= count;
    while (count) {
        TreeNode *root = tree->root;
        count -= remove_below(tree, root, rank, count);
        if (!root->height || root->count > 1) continue;
        tree->root = as_branch(root)->children[0];
        node_free(tree, root);
    }
    if (!tree->count) tree_destroy(tree);
}

/* Returns how many pairs the leaf has from `rank` on. */
static size_t compact_below(TreeNode **link, size_t rank, MemberMover *move, void *context) {
    TreeNode *node = *link = heap_compact(*link, node_bytes((*link)->height));
    if (node->previous) node->previous->next = node;
    if (node->next) node->next->previous = node;
    if (!node->height) {
        for (uint32_t row = 0; row < node->count; row++)
            node->members[row] = move(context, node->members[row]);
        return node->count - rank;
    }
    uint32_t row = row_of_rank(node, &rank);
    size_t passed = compact_below(&as_branch(node)->children[row], rank, move, context);
    note_first_pair(node, row);
    return passed;
}

size_t tree_compact(Tree *tree, size_t rank, MemberMover *move, void *context) {
    return rank + compact_below(&tree->root, rank, move, context);
}

static void free_below(Tree *tree, TreeNode *node) {
    for (uint32_t row = 0; node->height && row < node->count; row++)
        free_below(tree, as_branch(node)->children[row]);
    node_free(tree, node);
}

void tree_destroy(Tree *tree) {
    if (tree->root) free_below(tree, tree->root);
    *tree = (Tree){0};
}
