/* The loaded libraries and their functions. Change it [alone]; read it at the [gate]. What it
 * hands out is borrowed until it next changes. functions.h is its face for snapshots. */
#pragma once

#include "server/script/functions.h"
#include "server/script/library.h"

typedef enum InstallPolicy {
    INSTALL_APPEND,  /* a library of the same name is an error */
    INSTALL_REPLACE, /* ... or gives way */
    INSTALL_FLUSH,   /* every library gives way */
} InstallPolicy;

/* Takes a list of libraries, and adds either all of them or, appending the reason, none. */
bool catalog_install(Library *libraries, InstallPolicy policy, Buffer *error);
/* Compiles and installs one. NULL with the reason appended to `error`. */
const Library *catalog_load(Slice source, bool replace, Buffer *error);
/* False if there is no such library. */
bool catalog_delete(Slice name);

/* In any letter case; NULL if unknown. */
const Program *catalog_find_function(Slice name);
/* In the order of their names. */
void catalog_visit(void (*visit)(void *context, const Library *library), void *context);
Usage catalog_usage(void);
