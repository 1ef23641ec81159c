#include "server/glob.h"

#include <ctype.h>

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

/* Only the latest star is ever retried: whatever an earlier one could take, it can take too. */
static bool match(Slice pattern, Slice text, bool any_case) {
    size_t at = 0, after_star = 0, star_took_until = 0;
    for (size_t i = 0; i < text.len;) {
        if (at < pattern.len && pattern.data[at] == '*') {
            after_star = ++at;
            star_took_until = i;
            if (at == pattern.len) return true;
        } else if (at < pattern.len &&
                   match_one(pattern, &at, fold(text.data[i], any_case), any_case)) {
            i++;
        } else if (after_star) {
            at = after_star;
            i = ++star_took_until;
        } else {
            return false;
        }
    }
    while (at < pattern.len && pattern.data[at] == '*') at++;
    return at == pattern.len;
}

bool glob_match(Slice pattern, Slice text) {
    return match(pattern, text, false);
}

bool glob_match_any_case(Slice pattern, Slice text) {
    return match(pattern, text, true);
}
