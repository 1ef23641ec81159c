/* A backtracking matcher. It runs along the pattern in a loop, and recurses only where there is a
 * choice to come back to or a capture to undo. */
#include "server/script/lua/pattern.h"

#include "server/script/lua/watchdog.h"

#include <ctype.h>
#include <stdint.h>

enum { DEPTH_MAX = 2000 };

/* The part of a pattern that matches one byte: x, ., %a or [set]. */
typedef struct Atom {
    const char *start, *end;
} Atom;

/* Whether "%letter" matches the byte. A capital stands for the opposite class. */
static bool in_class(unsigned char letter, unsigned char byte) {
    int found;
    switch (letter | 0x20) {
    case 'a': found = isalpha(byte); break;
    case 'c': found = iscntrl(byte); break;
    case 'd': found = isdigit(byte); break;
    case 'l': found = islower(byte); break;
    case 'p': found = ispunct(byte); break;
    case 's': found = isspace(byte); break;
    case 'u': found = isupper(byte); break;
    case 'w': found = isalnum(byte); break;
    case 'x': found = isxdigit(byte); break;
    case 'z': found = byte == 0; break;
    default: return letter == byte;
    }
    return (found != 0) == (letter >= 'a');
}

static bool in_set(Atom set, unsigned char byte) {
    const unsigned char *at = (const unsigned char *)set.start + 1;
    const unsigned char *bracket = (const unsigned char *)set.end - 1;
    bool negated = *at == '^', found = false;
    for (at += negated; at < bracket && !found;) {
        if (at[0] == '%') {
            found = in_class(at[1], byte);
            at += 2;
        } else if (at[1] == '-' && at + 2 < bracket) {
            found = at[0] <= byte && byte <= at[2];
            at += 3;
        } else {
            found = *at++ == byte;
        }
    }
    return found != negated;
}

static inline bool atom_matches(const Matcher *matcher, Atom atom, const char *at) {
    watchdog_spend(matcher->lua, (size_t)(atom.end - atom.start));
    if (at == matcher->text_end) return false;
    if (*atom.start == '%') return in_class((unsigned char)atom.start[1], (unsigned char)*at);
    if (*atom.start == '[') return in_set(atom, (unsigned char)*at);
    return *atom.start == '.' || *atom.start == *at;
}

static Atom read_atom(const Matcher *matcher, const char *start) {
    const char *at = start + 1;
    if (*start == '%') {
        if (!*at++) luaL_error(matcher->lua, "malformed pattern (ends with '%%')");
    } else if (*start == '[') {
        at += *at == '^';
        /* The first member may be a closing bracket. */
        for (const char *first = at; at == first || *at != ']'; at += *at == '%' && at[1] ? 2 : 1)
            if (!*at) luaL_error(matcher->lua, "malformed pattern (missing ']')");
        at++;
    }
    return (Atom){start, at};
}

/* Each of these three takes the item at *pattern, moves past it, and answers where in the text it
 * ends, or NULL. */

static const char *take_balanced(const Matcher *matcher, const char **pattern, const char *at) {
    const char *pair = *pattern + strlen("%b");
    if (!pair[0] || !pair[1]) luaL_error(matcher->lua, "unbalanced pattern");
    *pattern = pair + 2;
    if (at == matcher->text_end || *at != pair[0]) return NULL;
    for (size_t open = 1; ++at < matcher->text_end;) {
        watchdog_spend(matcher->lua, 1);
        if (*at != pair[1])
            open += *at == pair[0];
        else if (--open == 0)
            return at + 1;
    }
    return NULL;
}

/* Beyond both ends of the text lies a zero byte. */
static const char *take_frontier(const Matcher *matcher, const char **pattern, const char *at) {
    const char *start = *pattern + strlen("%f");
    if (*start != '[') luaL_error(matcher->lua, "missing '[' after '%%f' in pattern");
    Atom set = read_atom(matcher, start);
    *pattern = set.end;
    watchdog_spend(matcher->lua, (size_t)(set.end - set.start));
    unsigned char before = at == matcher->text ? 0 : (unsigned char)at[-1];
    unsigned char here = at == matcher->text_end ? 0 : (unsigned char)*at;
    return !in_set(set, before) && in_set(set, here) ? at : NULL;
}

static const char *take_repeat(const Matcher *matcher, const char **pattern, const char *at) {
    int index = (*pattern)[1] - '1';
    *pattern += 2;
    if (index < 0 || index >= matcher->capture_count || !matcher->captures[index].end) {
        luaL_error(matcher->lua, "invalid capture index");
        return NULL;
    }
    const Capture *capture = &matcher->captures[index];
    size_t len = (size_t)(capture->end - capture->start);
    watchdog_spend(matcher->lua, len + 1);
    if (capture->is_position || len > (size_t)(matcher->text_end - at)) return NULL;
    return memcmp(capture->start, at, len) == 0 ? at + len : NULL;
}

static const char *match_rest(Matcher *matcher, const char *pattern, const char *at, int depth);

static const char *match_opening(Matcher *matcher, const char *rest, const char *at, int depth) {
    if (matcher->capture_count == LUA_MAXCAPTURES) luaL_error(matcher->lua, "too many captures");
    bool is_position = *rest == ')';
    matcher->captures[matcher->capture_count++] =
        (Capture){at, is_position ? at : NULL, is_position};
    const char *end = match_rest(matcher, rest + is_position, at, depth);
    if (!end) matcher->capture_count--;
    return end;
}

static const char *match_closing(Matcher *matcher, const char *rest, const char *at, int depth) {
    for (int i = matcher->capture_count - 1; i >= 0; i--) {
        if (matcher->captures[i].end) continue;
        matcher->captures[i].end = at;
        const char *end = match_rest(matcher, rest, at, depth);
        if (!end) matcher->captures[i].end = NULL;
        return end;
    }
    luaL_error(matcher->lua, "invalid pattern capture");
    return NULL;
}

/* The atom is followed by one of ? * + -. */
static const char *match_repeated(Matcher *matcher, Atom atom, const char *at, int depth) {
    char how = *atom.end;
    const char *rest = atom.end + 1, *end = NULL;
    if (how == '-') {
        while (!(end = match_rest(matcher, rest, at, depth)) && atom_matches(matcher, atom, at))
            at++;
        return end;
    }
    size_t least = how == '+', most = how == '?' ? 1 : SIZE_MAX, count = 0;
    while (count < most && atom_matches(matcher, atom, at + count)) count++;
    for (count++; !end && count-- > least;) end = match_rest(matcher, rest, at + count, depth);
    return end;
}

static const char *match_rest(Matcher *matcher, const char *pattern, const char *at, int depth) {
    if (++depth > DEPTH_MAX) luaL_error(matcher->lua, "pattern too complex");
    watchdog_spend(matcher->lua, 1);
    while (at && *pattern) {
        if (pattern[0] == '(') return match_opening(matcher, pattern + 1, at, depth);
        if (pattern[0] == ')') return match_closing(matcher, pattern + 1, at, depth);
        if (pattern[0] == '$' && !pattern[1]) return at == matcher->text_end ? at : NULL;
        char escaped = (char)(pattern[0] == '%' ? pattern[1] : 0);
        if (escaped == 'b') {
            at = take_balanced(matcher, &pattern, at);
        } else if (escaped == 'f') {
            at = take_frontier(matcher, &pattern, at);
        } else if (escaped >= '0' && escaped <= '9') {
            at = take_repeat(matcher, &pattern, at);
        } else {
            Atom atom = read_atom(matcher, pattern);
            pattern = atom.end;
            if (*pattern == '?' || *pattern == '*' || *pattern == '+' || *pattern == '-')
                return match_repeated(matcher, atom, at, depth);
            at = atom_matches(matcher, atom, at) ? at + 1 : NULL;
        }
    }
    return at;
}

const char *pattern_match(Matcher *matcher, const char *pattern, const char *start) {
    matcher->capture_count = 0;
    return match_rest(matcher, pattern, start, 0);
}
