/* Stars cut a pattern into parts, each of which matches a fixed number of bytes. The first part
 * must match at the text's start and the last at its end. Each of the others takes the earliest
 * place that it can, which leaves the most for the rest, so nothing is ever tried again. */
#include "server/glob.h"

#include "server/reply.h"

#include <ctype.h>

enum { TRIED_PART_BYTES_MAX = 256 };

typedef struct Part {
    Slice elements;
    size_t width;  /* how many bytes it matches */
    bool is_plain; /* it matches just its own bytes */
} Part;

static int fold(char byte, bool any_case) {
    return any_case ? tolower((unsigned char)byte) : (unsigned char)byte;
}

/* *at is just past the bracket. A class that is never closed runs to the pattern's end. */
static bool match_class(Slice pattern, size_t *at, int byte, bool any_case) {
    const char *p = pattern.data;
    size_t i = *at;
    bool negated = i < pattern.len && p[i] == '^', found = false;
    for (i += negated; i < pattern.len && p[i] != ']'; i++) {
        if (p[i] == '\\' && i + 1 < pattern.len) {
            found |= fold(p[++i], any_case) == byte;
        } else if (i + 2 < pattern.len && p[i + 1] == '-') {
            int from = fold(p[i], any_case), to = fold(p[i + 2], any_case);
            found |= (from <= byte && byte <= to) || (to <= byte && byte <= from);
            i += 2;
        } else {
            found |= fold(p[i], any_case) == byte;
        }
    }
    *at = i < pattern.len ? i + 1 : i;
    return found != negated;
}

/* Matches one byte against the pattern element at *at, and steps over the element. */
static bool match_one(Slice pattern, size_t *at, int byte, bool any_case) {
    char element = pattern.data[(*at)++];
    if (element == '?') return true;
    if (element == '[') return match_class(pattern, at, byte, any_case);
    if (element == '\\' && *at < pattern.len) element = pattern.data[(*at)++];
    return fold(element, any_case) == byte;
}

/* Steps from *at to the next star or the end, or until the part is wider than `width_max`. */
static Part read_part(Slice pattern, size_t *at, size_t width_max, bool any_case) {
    Part part = {{pattern.data + *at, 0}, .is_plain = !any_case};
    size_t start = *at;
    for (; *at < pattern.len && pattern.data[*at] != '*' && part.width <= width_max; part.width++) {
        char element = pattern.data[*at];
        part.is_plain &= element != '?' && element != '[' && element != '\\';
        match_one(pattern, at, 0, false);
    }
    part.elements.len = *at - start;
    return part;
}

static bool matches_at(Part part, const char *text, bool any_case) {
    for (size_t at = 0; at < part.elements.len; text++)
        if (!match_one(part.elements, &at, fold(*text, any_case), any_case)) return false;
    return true;
}

/* NULL if it is nowhere. */
static const char *find_part(Part part, const char *text, const char *end, bool any_case) {
    if (part.is_plain) return memmem(text, (size_t)(end - text), part.elements.data, part.width);
    for (; (size_t)(end - text) >= part.width; text++)
        if (matches_at(part, text, any_case)) return text;
    return NULL;
}

static bool match(Slice pattern, Slice text, bool any_case) {
    const char *rest = text.data, *end = rest + text.len;
    size_t at = 0;
    for (; at < pattern.len && pattern.data[at] != '*'; rest++)
        if (rest == end || !match_one(pattern, &at, fold(*rest, any_case), any_case)) return false;
    while (at++ < pattern.len) {
        Part part = read_part(pattern, &at, (size_t)(end - rest), any_case);
        if (part.width > (size_t)(end - rest)) return false;
        if (at == pattern.len) return matches_at(part, end - part.width, any_case);
        if (!part.width) continue;
        if (!(rest = find_part(part, rest, end, any_case))) return false;
        rest += part.width;
    }
    return rest == end;
}

bool glob_admits(Call *call, Slice pattern, bool any_case) {
    size_t at = 0;
    read_part(pattern, &at, SIZE_MAX, any_case);
    while (at++ < pattern.len) {
        Part part = read_part(pattern, &at, SIZE_MAX, any_case);
        if (at < pattern.len && !part.is_plain && part.elements.len > TRIED_PART_BYTES_MAX)
            return reply_error(call,
                               "ERR pattern too complex: a part between two stars is longer than "
                               "%d bytes and is not plain text",
                               TRIED_PART_BYTES_MAX);
    }
    return true;
}

bool glob_match(Slice pattern, Slice text) {
    return match(pattern, text, false);
}

bool glob_match_any_case(Slice pattern, Slice text) {
    return match(pattern, text, true);
}
