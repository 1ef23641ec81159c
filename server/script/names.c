/* The C library's balanced tree. It needs no hash of a name, which may be a whole script. */
#include "server/script/names.h"

#include "server/args.h"
#include "store/memory.h"

#include <search.h>

typedef int Comparison(const void *a, const void *b);

static int compare_exactly(const void *a, const void *b) {
    return slice_compare(*(const Slice *)a, *(const Slice *)b);
}

static int compare_any_case(const void *first, const void *second) {
    const Slice *a = first, *b = second;
    for (size_t i = 0; i < a->len && i < b->len; i++) {
        if (a->data[i] == b->data[i]) continue;
        int order = ascii_lower(a->data[i]) - ascii_lower(b->data[i]);
        if (order) return order;
    }
    return (a->len > b->len) - (a->len < b->len);
}

static Comparison *comparison(const Names *names) {
    return names->any_case ? compare_any_case : compare_exactly;
}

Slice *names_find(const Names *names, Slice name) {
    Slice **node = tfind(&name, &names->root, comparison(names));
    return node ? *node : NULL;
}

bool names_add(Names *names, Slice *name) {
    Slice **node;
    while (!(node = tsearch(name, &names->root, comparison(names))))
        memory_spend_reserve(sizeof *name);
    names->count += *node == name;
    return *node == name;
}

void names_remove(Names *names, const Slice *name) {
    if (tdelete(name, &names->root, comparison(names))) names->count--;
}

Slice *names_any(const Names *names) {
    return names->root ? *(Slice **)names->root : NULL;
}

typedef struct Walk {
    void (*visit)(void *context, Slice *name);
    void *context;
} Walk;

static void visit_node(const void *node, VISIT when, void *context) {
    const Walk *walk = context;
    if (when == postorder || when == leaf) walk->visit(walk->context, *(Slice *const *)node);
}

void names_visit(const Names *names, void (*visit)(void *context, Slice *name), void *context) {
    twalk_r(names->root, visit_node, &(Walk){visit, context});
}
