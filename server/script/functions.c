#include "server/script/functions.h"

#include "store/memory.h"
#include "store/slice.h"

typedef struct Library {
    struct Library *next;
    Slice source;
} Library;

static Library *libraries;

size_t functions_library_count(void) {
    size_t count = 0;
    for (const Library *library = libraries; library; library = library->next) count++;
    return count;
}

void functions_visit(LibraryVisitor *visit, void *context) {
    for (const Library *library = libraries; library; library = library->next)
        visit(context, library->source);
}

bool functions_load(Slice source, bool replace, Buffer *error) {
    (void)source, (void)replace;
    buffer_append_text(error, "ERR Engine 'lua' not found");
    return false;
}

void functions_flush(void) {
    for (Library *next; libraries; libraries = next) {
        next = libraries->next;
        memory_free(libraries);
    }
}
