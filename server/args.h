/* Reading a command's arguments. On bad input these reply with the error and answer false. */
#pragma once

#include "protocol/number.h"
#include "server/call.h"

static inline unsigned char ascii_lower(char byte) {
    return (unsigned char)(byte >= 'A' && byte <= 'Z' ? byte | 0x20 : byte);
}

/* Compares in any letter case. */
static inline bool arg_is(Slice arg, const char *word) {
    size_t i = 0;
    while (i < arg.len && word[i] && ascii_lower(arg.data[i]) == ascii_lower(word[i])) i++;
    return i == arg.len && !word[i];
}

bool arg_integer(Call *call, Slice arg, int64_t *value);
/* `message`, without the ERR, replaces both the usual errors if it is given. */
bool arg_integer_in(Call *call, Slice arg, int64_t min, int64_t max, const char *message,
                    int64_t *value);
/* Zero or more. */
bool arg_count(Call *call, Slice arg, int64_t *value);
bool arg_double(Call *call, Slice arg, double *value);
bool arg_long_double(Call *call, Slice arg, long double *value);
bool arg_database(Call *call, Slice arg, int *db);

/* A copy of the arguments in one block, for memory_free; NULL when memory runs out. */
Slice *args_copy(int argc, const Slice *argv);
