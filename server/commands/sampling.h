/* What SRANDMEMBER, HRANDFIELD and ZRANDMEMBER share: their count, and the choosing. */
#pragma once

#include "server/call.h"
#include "store/types/map.h"

/* How to read the members of one type. Items are never NULL. */
typedef struct Population {
    ValueType type;
    size_t (*length)(const Item *item);
    bool (*visit)(const Item *item, MemberVisitor *visit, void *context);
    void (*random)(const Item *item, Member *member);
    /* The option that asks for values too, and how to reply one; NULL if there is none. */
    const char *values_option;
    void (*reply_value)(Call *call, Slice value);
} Population;

/* The whole of "COMMAND key [count [values_option]]". */
void reply_random_members(Call *call, const Population *population);

/* clang-format off */
#define RANDOM_MEMBERS_DIFFERS \
    "A negative count gets an error if it asks for over 10,000,000 members or 256 MB."
/* clang-format on */
