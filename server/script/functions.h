/* The function libraries, as snapshots and logs see them: each is its source text. */
#pragma once

#include "protocol/buffer.h"

typedef void LibraryVisitor(void *context, Slice source);

/* [gate] */
size_t functions_library_count(void);
/* [gate] The source is borrowed until the libraries next change. */
void functions_visit(LibraryVisitor *visit, void *context);
/* [alone] Compiles a library and adds it; with `replace`, in place of one of the same name. On
 * false nothing has changed, and the reason is appended to `error`, as "ERR ...". Logs nothing. */
bool functions_load(Slice source, bool replace, Buffer *error);
/* [alone] */
void functions_flush(void);
