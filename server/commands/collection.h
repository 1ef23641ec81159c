/* What the commands of several collection types share. */
#pragma once

#include "server/call.h"

/* Reports a change that took elements away, and then "del" if the key went with the last one. */
void call_shrank(Call *call, const Entry *entry, EventClass class, const char *event);

/* For a command that ran out of memory at argv[failed], its elements starting at argv[2]: replies
 * the error, and logs only the elements that were stored. */
void call_stopped_at(Call *call, int failed);

/* The arguments of LMPOP and ZMPOP: "numkeys key ... <side> [COUNT count]". */
typedef struct MultiPop {
    int first_key, keys; /* the keys' place in argv */
    int side;            /* an index into the words given */
    size_t count;
} MultiPop;

/* `at` is the index of numkeys. Replies with the error and answers false on bad input. */
bool arg_multi_pop(Call *call, int at, const char *const sides[static 2], MultiPop *pop);
/* A number of keys, which must be at least 1. */
bool arg_key_count(Call *call, Slice arg, int64_t *count);
