/* Lua 5.1's patterns. Lua's own matcher can be neither interrupted nor kept from overflowing the
 * C stack, and a pattern of a few bytes can backtrack for years; this one answers to the watchdog
 * and bounds its depth. Its functions raise errors for malformed patterns. */
#pragma once

#include "server/script/lua/interpreter.h"

typedef struct Capture {
    const char *start;
    const char *end;  /* NULL while it is open */
    bool is_position; /* "()" */
} Capture;

typedef struct Matcher {
    lua_State *lua;
    const char *text, *text_end;
    int capture_count;
    Capture captures[LUA_MAXCAPTURES];
} Matcher;

/* The end of a match that begins exactly at `start`, or NULL. The pattern ends at its first zero
 * byte, and a leading ^ is the caller's business. */
const char *pattern_match(Matcher *matcher, const char *pattern, const char *start);
