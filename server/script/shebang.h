/* The first line of a script or library, "#!lua name=value ...", and the flags it can declare. */
#pragma once

#include "protocol/buffer.h"

enum {
    SCRIPT_NO_WRITES = 1 << 0,
    SCRIPT_ALLOW_OOM = 1 << 1,
    SCRIPT_ALLOW_STALE = 1 << 2,
    SCRIPT_NO_CLUSTER = 1 << 3,
    SCRIPT_ALLOW_CROSS_SLOT_KEYS = 1 << 4,
    /* A script without a shebang: each of its commands is judged when it comes. */
    SCRIPT_UNDECLARED = 1 << 5,
};

/* The names of the flags above, lowest first, ending with NULL. */
extern const char *const shebang_flag_names[];

/* 0 if there is no such flag. */
unsigned shebang_flag_named(Slice name, bool any_case);

/* Appends a message to `error` and answers false, as the readers below do on failure. */
bool script_refuse(Buffer *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
#define SCRIPT_NO_MEMORY "OOM the system has no memory for this script"

bool shebang_read_script(Slice source, unsigned *flags, Buffer *error);
/* Appends the library's name to `name`. */
bool shebang_read_library(Slice source, Buffer *name, Buffer *error);
/* Whether a library or a function may be called this. */
bool shebang_is_name(Slice name);
#define SHEBANG_BAD_NAME                                                                           \
    "ERR Library names can only contain letters, numbers, or underscores(_) and must be at least " \
    "one character long"
/* The Lua code of a source that was read without error. Its lines keep their numbers. */
Slice shebang_skip(Slice source);
