/* What the commands of several collection types share. */
#pragma once

#include "server/call.h"
#include "store/types/list.h"
#include "store/types/zset.h"

/* Reports a change that took elements away, and then "del" if the key went with the last one. */
void call_shrank(Call *call, const Entry *entry, EventClass class, const char *event);

/* For a command that ran out of memory at argv[failed], its elements starting at argv[2]: replies
 * the error, and logs only the elements that were stored. */
void call_stopped_at(Call *call, int failed);

/* Makes a draft of `length` elements the key's value, or deletes the key if it is empty, and
 * replies the length. The draft ends either way. */
void call_store(Call *call, Slice key, Entry *draft, size_t length, EventClass class,
                const char *event);

/* The ranks from `start` to `stop`, both included, where a negative index counts from the end. */
RankRange range_of_indexes(int64_t start, int64_t stop, size_t length);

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

/* A MemberVisitor whose context is the Call. */
bool reply_member_name(void *call, Slice name, Slice value);
/* The item may be NULL. */
void reply_set_members(Call *call, const Item *set);
/* The walk's next `count` elements, without an array's header. */
void reply_list_elements(Call *call, ListWalk walk, size_t count);
