/* Replies to Lua values. The bytes come from our own handlers, so they are well formed. */
#include "protocol/number.h"
#include "server/script/lua/interpreter.h"
#include "server/script/values.h"

#include <stdlib.h>

enum { CRLF_BYTES = 2, FORMAT_BYTES = 3 };

static Slice take(Slice *rest, size_t len) {
    Slice taken = {rest->data, len};
    *rest = (Slice){rest->data + len + CRLF_BYTES, rest->len - len - CRLF_BYTES};
    return taken;
}

static Slice take_line(Slice *rest) {
    size_t len = 0;
    while (rest->data[len] != '\r') len++;
    return take(rest, len);
}

static int64_t integer_in(Slice line) {
    int64_t value = 0;
    return number_parse_integer(line, &value) ? value : 0;
}

/* Replaces the value on top with {name = value}. */
static void wrap(lua_State *lua, const char *name) {
    lua_createtable(lua, 0, 1);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, name);
}

static void push_value(lua_State *lua, Slice *rest);

static void push_array(lua_State *lua, Slice *rest, int64_t count) {
    if (count > INT32_MAX) interpreter_raise_no_memory(lua);
    lua_createtable(lua, (int)count, 0);
    for (int i = 0; i < count; i++) {
        push_value(lua, rest);
        lua_rawseti(lua, -2, i + 1);
    }
}

/* A set is a map of its members to true. */
static void push_map(lua_State *lua, Slice *rest, int64_t count, bool is_set) {
    lua_newtable(lua);
    for (; count > 0; count--) {
        push_value(lua, rest);
        if (is_set)
            lua_pushboolean(lua, true);
        else
            push_value(lua, rest);
        lua_rawset(lua, -3);
    }
    wrap(lua, is_set ? "set" : "map");
}

static void push_verbatim(lua_State *lua, Slice text) {
    lua_pushlstring(lua, text.data + FORMAT_BYTES + 1, text.len - FORMAT_BYTES - 1);
    wrap(lua, "string");
    lua_pushlstring(lua, text.data, FORMAT_BYTES);
    lua_setfield(lua, -2, "format");
    wrap(lua, "verbatim_string");
}

static void push_value(lua_State *lua, Slice *rest) {
    Slice whole_line = take_line(rest), line = {whole_line.data + 1, whole_line.len - 1};
    char type = whole_line.data[0];
    if ((type == '$' || type == '*') && line.data[0] == '-') {
        lua_pushboolean(lua, false);
        return;
    }
    if (type != '$' && type != ':') luaL_checkstack(lua, 4, "the reply is nested too deeply");
    switch (type) {
    case '$': push_slice(lua, take(rest, (size_t)integer_in(line))); break;
    case ':': lua_pushnumber(lua, (lua_Number)integer_in(line)); break;
    case '#': lua_pushboolean(lua, line.data[0] == 't'); break;
    case '_': lua_pushnil(lua); break;
    case '=': push_verbatim(lua, take(rest, (size_t)integer_in(line))); break;
    case '%':
    case '~': push_map(lua, rest, integer_in(line), type == '~'); break;
    case '+':
    case '(':
        push_slice(lua, line);
        wrap(lua, type == '+' ? "ok" : "big_number");
        break;
    case ',':
        lua_pushnumber(lua, strtod(line.data, NULL));
        wrap(lua, "double");
        break;
    case '-':
        interpreter_push_error(lua, line);
        lua_pushboolean(lua, true);
        lua_setfield(lua, -2, COUNTED_FIELD);
        break;
    case '|': /* attributes, which precede the value proper and are dropped */
        push_map(lua, rest, integer_in(line), false);
        lua_pop(lua, 1);
        push_value(lua, rest);
        break;
    default: push_array(lua, rest, integer_in(line));
    }
}

void values_push_reply(lua_State *lua, Slice reply) {
    push_value(lua, &reply);
}
