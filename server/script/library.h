/* A function library, not necessarily in the catalog. All [alone]. */
#pragma once

#include "server/script/run.h"

typedef struct Library Library;

typedef struct Function {
    Program program;
    Slice description; /* NULL data if it has none */
    Library *library;
    struct Function *next;
    char text[]; /* of the name and the description */
} Function;

struct Library {
    Slice name, source;
    Function *functions; /* in the order of registration */
    size_t function_count;
    size_t bytes;  /* outside the interpreter */
    Library *next; /* in whatever list its holder keeps */
    char text[];   /* of the name and the source */
};

/* Reads the name; it has no functions yet. NULL with the reason appended to `error`. */
Library *library_create(Slice source, Buffer *error);
/* Runs the source, which registers its functions. False with the reason appended to `error`. */
bool library_compile(Library *library, Buffer *error);
/* Frees it and those that follow it by `next`. */
void library_free_list(Library *library);

size_t library_interpreter_bytes(void);
/* Only once every library is freed. */
void library_close_interpreter(void);
