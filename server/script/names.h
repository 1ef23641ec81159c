/* A sorted set of names, each a Slice inside the struct that it names. The set owns neither. */
#pragma once

#include "store/slice.h"

typedef struct Names {
    bool any_case;
    size_t count;
    void *root;
} Names;

/* The struct of `type` whose `member` is at `found`; NULL if that is. */
#define NAMED(type, member, found) ((type *)names_owner(found, offsetof(type, member)))

static inline void *names_owner(Slice *name, size_t offset) {
    return name ? (char *)name - offset : NULL;
}

/* NULL if it is absent. */
Slice *names_find(const Names *names, Slice name);
/* False if an equal name is there already. */
bool names_add(Names *names, Slice *name);
void names_remove(Names *names, const Slice *name);
/* NULL if the set is empty. */
Slice *names_any(const Names *names);
/* In order. The visitor must not change the set. */
void names_visit(const Names *names, void (*visit)(void *context, Slice *name), void *context);
