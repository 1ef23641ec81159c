/* string.find, match, gmatch and gsub, over the matcher of pattern.h. */
#include "server/script/lua/libraries.h"
#include "server/script/lua/pattern.h"
#include "server/script/lua/watchdog.h"

typedef struct Search {
    Matcher matcher;
    const char *pattern;
    bool anchored;
    const char *start, *end; /* of the latest match */
} Search;

static void search_open(Search *search, lua_State *lua, Slice text, const char *pattern,
                        bool may_anchor) {
    search->matcher.lua = lua;
    search->matcher.text = text.data;
    search->matcher.text_end = text.data + text.len;
    search->anchored = may_anchor && *pattern == '^';
    search->pattern = pattern + search->anchored;
}

/* Finds the first match at or after `offset`. */
static bool search_from(Search *search, size_t offset) {
    Matcher *matcher = &search->matcher;
    for (; offset <= (size_t)(matcher->text_end - matcher->text); offset++) {
        search->start = matcher->text + offset;
        search->end = pattern_match(matcher, search->pattern, search->start);
        if (search->end || search->anchored) return search->end != NULL;
    }
    return false;
}

/* Where to look for the next match: an empty one must not be found again. */
static size_t offset_after_match(const Search *search) {
    return (size_t)(search->end - search->matcher.text) + (search->end == search->start);
}

static void push_match(const Search *search) {
    lua_pushlstring(search->matcher.lua, search->start, (size_t)(search->end - search->start));
}

/* In a pattern without captures, the whole match counts as the first. */
static void push_capture(const Search *search, int index) {
    const Matcher *matcher = &search->matcher;
    const Capture *capture = &matcher->captures[index];
    if (index == 0 && !matcher->capture_count)
        push_match(search);
    else if (index >= matcher->capture_count)
        luaL_error(matcher->lua, "invalid capture index");
    else if (!capture->end)
        luaL_error(matcher->lua, "unfinished capture");
    else if (capture->is_position)
        lua_pushinteger(matcher->lua, capture->start - matcher->text + 1);
    else
        lua_pushlstring(matcher->lua, capture->start, (size_t)(capture->end - capture->start));
}

static int push_captures(const Search *search, int at_least) {
    int count = search->matcher.capture_count ? search->matcher.capture_count : at_least;
    luaL_checkstack(search->matcher.lua, count, "too many captures");
    for (int i = 0; i < count; i++) push_capture(search, i);
    return count;
}

/* The third argument, a position that may count from the end, as an offset within the text. */
static size_t first_offset(lua_State *lua, size_t len) {
    lua_Integer position = luaL_optinteger(lua, 3, 1);
    if (position < 0) position += (lua_Integer)len + 1;
    if (position < 1) return 0;
    return (size_t)position > len ? len : (size_t)position - 1;
}

static int push_nothing_found(lua_State *lua) {
    lua_pushnil(lua);
    return 1;
}

static int push_span(lua_State *lua, Slice text, const char *start, const char *end) {
    lua_pushinteger(lua, start - text.data + 1);
    lua_pushinteger(lua, end - text.data);
    return 2;
}

static int string_find(lua_State *lua) {
    Slice text = check_slice(lua, 1), pattern = check_slice(lua, 2);
    size_t offset = first_offset(lua, text.len);
    if (lua_toboolean(lua, 4) || !strpbrk(pattern.data, "^$*+?.([%-")) {
        watchdog_spend(lua, text.len - offset);
        const char *start =
            memmem(text.data + offset, text.len - offset, pattern.data, pattern.len);
        return start ? push_span(lua, text, start, start + pattern.len) : push_nothing_found(lua);
    }
    Search search;
    search_open(&search, lua, text, pattern.data, true);
    if (!search_from(&search, offset)) return push_nothing_found(lua);
    int results = push_span(lua, text, search.start, search.end);
    return results + push_captures(&search, 0);
}

static int string_match(lua_State *lua) {
    Slice text = check_slice(lua, 1);
    Search search;
    search_open(&search, lua, text, luaL_checkstring(lua, 2), true);
    if (!search_from(&search, first_offset(lua, text.len))) return push_nothing_found(lua);
    return push_captures(&search, 1);
}

enum { TEXT_UPVALUE = 1, PATTERN_UPVALUE, OFFSET_UPVALUE };

static int next_match(lua_State *lua) {
    Search search;
    search_open(&search, lua, to_slice(lua, lua_upvalueindex(TEXT_UPVALUE)),
                lua_tostring(lua, lua_upvalueindex(PATTERN_UPVALUE)), false);
    if (!search_from(&search, (size_t)lua_tointeger(lua, lua_upvalueindex(OFFSET_UPVALUE))))
        return 0;
    lua_pushinteger(lua, (lua_Integer)offset_after_match(&search));
    lua_replace(lua, lua_upvalueindex(OFFSET_UPVALUE));
    return push_captures(&search, 1);
}

static int string_gmatch(lua_State *lua) {
    luaL_checkstring(lua, 1);
    luaL_checkstring(lua, 2);
    lua_settop(lua, 2);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, next_match, OFFSET_UPVALUE);
    return 1;
}

enum { REPLACEMENT_ARGUMENT = 3 };

/* A final % escapes the zero byte that ends every Lua string. */
static void add_template(const Search *search, Slice template, luaL_Buffer *out) {
    watchdog_spend(search->matcher.lua, template.len);
    for (size_t i = 0; i < template.len; i++) {
        bool escaped = template.data[i] == '%';
        i += escaped;
        char byte = template.data[i];
        if (!escaped || byte < '0' || byte > '9') {
            luaL_addchar(out, byte);
            continue;
        }
        if (byte == '0')
            push_match(search);
        else
            push_capture(search, byte - '1');
        luaL_addvalue(out);
    }
}

static void add_replacement(const Search *search, luaL_Buffer *out) {
    lua_State *lua = search->matcher.lua;
    if (lua_isstring(lua, REPLACEMENT_ARGUMENT)) {
        add_template(search, to_slice(lua, REPLACEMENT_ARGUMENT), out);
        return;
    }
    if (lua_istable(lua, REPLACEMENT_ARGUMENT)) {
        push_capture(search, 0);
        lua_gettable(lua, REPLACEMENT_ARGUMENT);
    } else {
        lua_pushvalue(lua, REPLACEMENT_ARGUMENT);
        lua_call(lua, push_captures(search, 1), 1);
    }
    if (!lua_toboolean(lua, -1)) {
        lua_pop(lua, 1);
        push_match(search);
    }
    if (!lua_isstring(lua, -1))
        luaL_error(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
    luaL_addvalue(out);
}

static int string_gsub(lua_State *lua) {
    Slice text = check_slice(lua, 1);
    Search search;
    search_open(&search, lua, text, luaL_checkstring(lua, 2), true);
    lua_Integer most = luaL_optinteger(lua, 4, (lua_Integer)text.len + 1), count = 0;
    if (search.anchored && most > 1) most = 1;
    luaL_argcheck(lua,
                  lua_isstring(lua, REPLACEMENT_ARGUMENT) ||
                      lua_istable(lua, REPLACEMENT_ARGUMENT) ||
                      lua_isfunction(lua, REPLACEMENT_ARGUMENT),
                  REPLACEMENT_ARGUMENT, "string/function/table expected");
    luaL_Buffer out;
    luaL_buffinit(lua, &out);
    const char *copied = text.data;
    for (size_t offset = 0; count < most && search_from(&search, offset); count++) {
        luaL_addlstring(&out, copied, (size_t)(search.start - copied));
        add_replacement(&search, &out);
        copied = search.end;
        offset = offset_after_match(&search);
    }
    luaL_addlstring(&out, copied, (size_t)(search.matcher.text_end - copied));
    luaL_pushresult(&out);
    lua_pushinteger(lua, count);
    return 2;
}

void search_install(lua_State *lua) {
    static const luaL_Reg functions[] = {{"find", string_find},     {"match", string_match},
                                         {"gmatch", string_gmatch}, {"gfind", string_gmatch},
                                         {"gsub", string_gsub},     {NULL, NULL}};
    luaL_register(lua, NULL, functions);
}
