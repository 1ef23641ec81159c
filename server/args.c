#include "server/args.h"

#include "server/reply.h"
#include "store/memory.h"

#include <inttypes.h>

bool arg_integer(Call *call, Slice arg, int64_t *value) {
    return number_parse_integer(arg, value) ||
           reply_error(call, "ERR value is not an integer or out of range");
}

bool arg_integer_in(Call *call, Slice arg, int64_t min, int64_t max, const char *message,
                    int64_t *value) {
    if (number_parse_integer(arg, value) && *value >= min && *value <= max) return true;
    if (message) return reply_error(call, "ERR %s", message);
    return arg_integer(call, arg, value) &&
           reply_error(call,
                       "ERR value is out of range, value must between %" PRId64 " and %" PRId64,
                       min, max);
}

bool arg_count(Call *call, Slice arg, int64_t *value) {
    return arg_integer_in(call, arg, 0, INT64_MAX, "value is out of range, must be positive",
                          value);
}

bool arg_double(Call *call, Slice arg, double *value) {
    return number_parse_double(arg, value) || reply_error(call, "ERR value is not a valid float");
}

bool arg_long_double(Call *call, Slice arg, long double *value) {
    return number_parse_long_double(arg, value) ||
           reply_error(call, "ERR value is not a valid float");
}

bool arg_database(Call *call, Slice arg, int *db) {
    int64_t number;
    if (!arg_integer_in(call, arg, INT32_MIN, INT32_MAX, NULL, &number)) return false;
    *db = (int)number;
    return (number >= 0 && number < store_databases(server.store)) ||
           reply_error(call, "ERR DB index is out of range");
}

Slice *args_copy(int argc, const Slice *argv) {
    size_t bytes = (size_t)argc * sizeof(Slice);
    for (int i = 0; i < argc; i++) bytes += argv[i].len;
    Slice *copy = memory_try_alloc(bytes);
    if (!copy) return NULL;
    char *text = (char *)(copy + argc);
    for (int i = 0; i < argc; i++) {
        copy[i] = (Slice){text, argv[i].len};
        if (argv[i].len) memcpy(text, argv[i].data, argv[i].len);
        text += argv[i].len;
    }
    return copy;
}
