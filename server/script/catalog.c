/* Two sets of names over the same libraries. A change first takes out what gives way and then puts
 * in the new, and undoes both if a name turns out to be taken. */
#include "server/script/catalog.h"

#include "server/reply.h"
#include "server/script/names.h"

static Names libraries, functions = {.any_case = true};
static size_t source_bytes;

static Library *library_named(Slice name) {
    return NAMED(Library, name, names_find(&libraries, name));
}

/* Takes out its name and those of its functions before `end`. */
static void remove_names(const Library *library, const Function *end) {
    names_remove(&libraries, &library->name);
    for (const Function *function = library->functions; function != end; function = function->next)
        names_remove(&functions, &function->program.name);
}

static bool put_in(Library *library, Buffer *error) {
    if (!names_add(&libraries, &library->name))
        return script_refuse(error, "ERR Library %.*s already exists", QUOTED(library->name));
    for (Function *function = library->functions; function; function = function->next) {
        if (names_add(&functions, &function->program.name)) continue;
        remove_names(library, function);
        return script_refuse(error, "ERR Function %.*s already exists",
                             QUOTED(function->program.name));
    }
    source_bytes += library->bytes;
    return true;
}

static void take_out(const Library *library) {
    remove_names(library, NULL);
    source_bytes -= library->bytes;
}

static void retire(Library *library, Library **retired) {
    take_out(library);
    library->next = *retired;
    *retired = library;
}

static Library *retire_all(void) {
    Library *retired = NULL;
    while (libraries.count) retire(NAMED(Library, name, names_any(&libraries)), &retired);
    return retired;
}

static Library *retire_namesakes(const Library *list) {
    Library *retired = NULL;
    for (; list; list = list->next) {
        Library *namesake = library_named(list->name);
        if (namesake) retire(namesake, &retired);
    }
    return retired;
}

static bool put_in_all(Library *list, Buffer *error) {
    for (Library *library = list; library; library = library->next) {
        if (put_in(library, error)) continue;
        for (; list != library; list = list->next) take_out(list);
        return false;
    }
    return true;
}

bool catalog_install(Library *list, InstallPolicy policy, Buffer *error) {
    Library *retired = NULL;
    if (policy == INSTALL_FLUSH) retired = retire_all();
    if (policy == INSTALL_REPLACE) retired = retire_namesakes(list);
    bool installed = put_in_all(list, error);
    if (!installed) put_in_all(retired, error); /* they fitted before */
    library_free_list(installed ? retired : list);
    return installed;
}

const Library *catalog_load(Slice source, bool replace, Buffer *error) {
    Library *library = library_create(source, error);
    if (!library) return NULL;
    if (!replace && library_named(library->name))
        script_refuse(error, "ERR Library '%.*s' already exists", QUOTED(library->name));
    else if (library_compile(library, error))
        return catalog_install(library, INSTALL_REPLACE, error) ? library : NULL;
    library_free_list(library);
    return NULL;
}

bool catalog_delete(Slice name) {
    Library *library = library_named(name), *retired = NULL;
    if (!library) return false;
    retire(library, &retired);
    library_free_list(retired);
    return true;
}

const Program *catalog_find_function(Slice name) {
    return NAMED(Program, name, names_find(&functions, name));
}

typedef struct Visit {
    void (*library)(void *context, const Library *library); /* or else */
    LibraryVisitor *source;
    void *context;
} Visit;

static void visit_name(void *context, Slice *name) {
    const Visit *visit = context;
    const Library *library = NAMED(Library, name, name);
    if (visit->library)
        visit->library(visit->context, library);
    else
        visit->source(visit->context, library->source);
}

void catalog_visit(void (*visit)(void *context, const Library *library), void *context) {
    names_visit(&libraries, visit_name, &(Visit){.library = visit, .context = context});
}

Usage catalog_usage(void) {
    return (Usage){functions.count, source_bytes, library_interpreter_bytes()};
}

size_t functions_library_count(void) {
    return libraries.count;
}

void functions_visit(LibraryVisitor *visit, void *context) {
    names_visit(&libraries, visit_name, &(Visit){.source = visit, .context = context});
}

bool functions_load(Slice source, bool replace, Buffer *error) {
    return catalog_load(source, replace, error) != NULL;
}

void functions_flush(void) {
    library_free_list(retire_all());
    library_close_interpreter();
}
