#include "tests/fuzz/support/replies.h"

#include "protocol/number.h"

static void advance(Slice *rest, size_t bytes) {
    REQUIRE(bytes <= rest->len);
    *rest = (Slice){rest->data + bytes, rest->len - bytes};
}

static bool take_line(Slice *rest, Slice *line) {
    const char *end = rest->len ? memchr(rest->data, '\n', rest->len) : NULL;
    if (!end) return false;
    REQUIRE(end - rest->data >= 2 && end[-1] == '\r');
    *line = (Slice){rest->data, (size_t)(end - rest->data) - 1};
    REQUIRE(!memchr(line->data, '\r', line->len));
    advance(rest, line->len + 2);
    return true;
}

static int64_t number_in(Slice line) {
    int64_t number;
    REQUIRE(number_parse_integer((Slice){line.data + 1, line.len - 1}, &number));
    return number;
}

bool replies_skip(Slice *rest) {
    Slice at = *rest, line;
    for (uint64_t values = 1; values > 0; values--) {
        if (!take_line(&at, &line)) return false;
        char type = *line.data;
        REQUIRE(type && strchr("+-:,_#($=*~>%|", type));
        if (strchr("+-:,_#(", type)) continue;
        int64_t size = number_in(line);
        REQUIRE(size >= -1);
        if (size == -1) continue;
        if (strchr("*~>%|", type)) {
            values += (uint64_t)size * (strchr("%|", type) ? 2 : 1) + (type == '|');
            continue;
        }
        if ((size_t)size + 2 > at.len) return false;
        REQUIRE(!memcmp(at.data + size, "\r\n", 2));
        advance(&at, (size_t)size + 2);
    }
    *rest = at;
    return true;
}

static int64_t take_number(Slice *rest, char type) {
    Slice line;
    REQUIRE(take_line(rest, &line) && *line.data == type);
    return number_in(line);
}

int64_t replies_take_integer(Slice *rest) {
    return take_number(rest, ':');
}

int64_t replies_take_count(Slice *rest) {
    return take_number(rest, '*');
}

Slice replies_take_bulk(Slice *rest) {
    size_t len = (size_t)take_number(rest, '$');
    Slice bulk = {rest->data, len};
    advance(rest, bulk.len + 2);
    return bulk;
}
