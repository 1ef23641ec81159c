/* Debian's cjson, made safe to offer. It works in buffers of its own that the memory limit does not
 * see, whose sizes are ints, and which it would leak if Lua ran out of memory in mid-call. So each
 * call is first shown to fit, by an estimate that errs on the high side. And since it ends the
 * process when malloc fails, the system is first asked for that much. */
#include "server/script/lua/interpreter.h"
#include "server/script/lua/libraries.h"
#include "server/script/lua/sandbox.h"
#include "server/script/lua/watchdog.h"

#include <limits.h>
#include <lua-cjson.h>
#include <math.h>
#include <stdlib.h>

enum {
    TEXT_BYTES_MAX = 1000 * 1024 * 1024,
    DEPTH_MAX = 1000,
    FIRST_BUFFER_BYTES = 1024,
    GROWTH_FACTOR = 3,         /* a buffer doubles, and the old one may be held meanwhile */
    ESCAPED_BYTES = 6,         /* \u0000 */
    SCALAR_BYTES = 32,         /* a number with its punctuation */
    GAP_BYTES = 5,             /* null, */
    DECODED_VALUE_BYTES = 160, /* a table or string, and its slot while the parent grows */
};

/* A table with gaps is an array only while its last index is at most `safe`, or `ratio` times its
 * count of values. These are cjson's defaults, or the loosest that any script has asked for. */
static struct { double ratio, safe; } sparse = {2, 10};

static void need_text(lua_State *lua, double bytes) {
    if (bytes > TEXT_BYTES_MAX) luaL_error(lua, "JSON text too long");
    interpreter_need(lua, (size_t)bytes);
}

static void need_buffer(lua_State *lua, size_t bytes) {
    /* Volatile, or it is optimised away. */
    void *volatile trial = malloc(bytes + FIRST_BUFFER_BYTES);
    bool fits = trial != NULL;
    free(trial);
    if (!fits) interpreter_raise_no_memory(lua);
}

/* Adds the most that the value on top of the stack can take as text. */
static void measure(lua_State *lua, int depth, double *bytes) {
    *bytes += SCALAR_BYTES;
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING) *bytes += (double)lua_objlen(lua, -1) * ESCAPED_BYTES;
    if (type != LUA_TTABLE) return;
    if (depth > DEPTH_MAX || !lua_checkstack(lua, 3))
        luaL_error(lua, "Cannot serialise, excessive nesting (%d)", depth);
    double last_index = 0, count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); count++) {
        watchdog_spend(lua, 1);
        measure(lua, depth + 1, bytes);
        lua_pop(lua, 1);
        if (lua_type(lua, -1) == LUA_TSTRING)
            measure(lua, depth + 1, bytes);
        else
            last_index = fmax(last_index, lua_tonumber(lua, -1));
    }
    double slots = fmin(last_index, fmax(sparse.safe, count * sparse.ratio));
    *bytes += (slots > count ? slots - count : 0) * GAP_BYTES + SCALAR_BYTES;
    need_text(lua, *bytes);
}

static int guard_encode(lua_State *lua) {
    if (lua_gettop(lua) == 1) {
        double bytes = 0;
        measure(lua, 1, &bytes);
        need_text(lua, bytes);
        need_buffer(lua, (size_t)bytes * GROWTH_FACTOR);
    }
    return sandbox_call_original(lua);
}

static size_t count_values(Slice text) {
    size_t count = 1;
    for (size_t i = 0; i < text.len; i++) {
        char byte = text.data[i];
        count += byte == ',' || byte == ':' || byte == '[' || byte == '{';
    }
    return count;
}

static int guard_decode(lua_State *lua) {
    Slice text = lua_gettop(lua) == 1 ? check_slice(lua, 1) : SLICE("");
    need_text(lua, (double)text.len);
    watchdog_spend(lua, text.len);
    if (text.len * DECODED_VALUE_BYTES > interpreter_room())
        interpreter_need(lua, text.len + count_values(text) * DECODED_VALUE_BYTES);
    need_buffer(lua, text.len);
    return sandbox_call_original(lua);
}

/* Noted beforehand, since a call that fails may have set some. A ratio of 0 means any. */
static int guard_sparse_array(lua_State *lua) {
    int ratio = luaL_optint(lua, 2, 1);
    sparse.ratio = fmax(sparse.ratio, ratio ? ratio : INT_MAX);
    sparse.safe = fmax(sparse.safe, luaL_optint(lua, 3, 0));
    return sandbox_call_original(lua);
}

/* A kept buffer would be memory beyond the limit, and no result depends on it. */
static int guard_keep_buffer(lua_State *lua) {
    if (lua_gettop(lua) == 1) {
        lua_pushboolean(lua, false);
        lua_replace(lua, 1);
    }
    return sandbox_call_original(lua);
}

static int guard_new(lua_State *lua);

/* Of the module on top of the stack. */
static void guard_module(lua_State *lua) {
    static const luaL_Reg guards[] = {{"encode", guard_encode},
                                      {"decode", guard_decode},
                                      {"encode_sparse_array", guard_sparse_array},
                                      {"encode_keep_buffer", guard_keep_buffer},
                                      {"new", guard_new},
                                      {NULL, NULL}};
    sandbox_guard(lua, guards);
    lua_getfield(lua, -1, "encode_keep_buffer");
    lua_pushboolean(lua, false);
    lua_call(lua, 1, 0);
}

static int guard_new(lua_State *lua) {
    need_buffer(lua, 0);
    sandbox_call_original(lua);
    guard_module(lua);
    return 1;
}

void json_open(lua_State *lua) {
    need_buffer(lua, 0);
    lua_pushcfunction(lua, luaopen_cjson);
    lua_call(lua, 0, 1);
    guard_module(lua);
}
