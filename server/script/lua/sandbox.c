#include "server/script/lua/sandbox.h"

#include "server/script/lua/interpreter.h"
#include "server/script/lua/libraries.h"
#include "server/script/lua/watchdog.h"

#include <lualib.h>

#define READ_ONLY "Attempt to modify a readonly table"

/* Addresses that serve as keys. Scripts never see a proxy's metatable, so cannot forge one. */
static const char real_table_key, globals_key;

/* If the value is a proxy, pushes its real table. */
static bool push_real_table(lua_State *lua, int index) {
    if (!lua_getmetatable(lua, index)) return false;
    lua_pushlightuserdata(lua, (void *)&real_table_key);
    lua_rawget(lua, -2);
    lua_remove(lua, -2);
    if (!lua_isnil(lua, -1)) return true;
    lua_pop(lua, 1);
    return false;
}

void sandbox_check_writable(lua_State *lua, int index) {
    if (!push_real_table(lua, index)) return;
    lua_pushliteral(lua, READ_ONLY);
    lua_error(lua);
}

static int refuse_write(lua_State *lua) {
    return luaL_error(lua, READ_ONLY);
}

void sandbox_seal(lua_State *lua) {
    int real = lua_gettop(lua);
    lua_newtable(lua);
    lua_newtable(lua);
    lua_pushvalue(lua, real);
    lua_setfield(lua, -2, "__index");
    lua_pushcfunction(lua, refuse_write);
    lua_setfield(lua, -2, "__newindex");
    lua_pushboolean(lua, false);
    lua_setfield(lua, -2, "__metatable");
    lua_pushlightuserdata(lua, (void *)&real_table_key);
    lua_pushvalue(lua, real);
    lua_rawset(lua, -3);
    lua_setmetatable(lua, -2);
    lua_replace(lua, real);
}

static int refuse_missing(lua_State *lua) {
    return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'",
                      lua_isstring(lua, 2) ? lua_tostring(lua, 2) : luaL_typename(lua, 2));
}

void sandbox_forbid_missing(lua_State *lua) {
    lua_newtable(lua);
    lua_pushcfunction(lua, refuse_missing);
    lua_setfield(lua, -2, "__index");
    lua_setmetatable(lua, -2);
}

void sandbox_push_globals(lua_State *lua) {
    interpreter_push_kept(lua, &globals_key);
}

void sandbox_show_globals(lua_State *lua) {
    lua_getmetatable(lua, LUA_GLOBALSINDEX);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, "__index");
    lua_pop(lua, 1);
}

void sandbox_forget_arguments(lua_State *lua) {
    sandbox_push_globals(lua);
    lua_pushnil(lua);
    lua_setfield(lua, -2, "KEYS");
    lua_pushnil(lua);
    lua_setfield(lua, -2, "ARGV");
    lua_pop(lua, 1);
}

/* The guard's first upvalue is the original's, which the original may therefore still use. */
void sandbox_guard(lua_State *lua, const luaL_Reg *guards) {
    for (; guards->name; guards++) {
        lua_getfield(lua, -1, guards->name);
        if (!lua_getupvalue(lua, -1, 1)) lua_pushnil(lua);
        lua_insert(lua, -2);
        lua_pushcclosure(lua, guards->func, 2);
        lua_setfield(lua, -2, guards->name);
    }
}

static int read_through_proxy(lua_State *lua) {
    if (lua_gettop(lua) && push_real_table(lua, 1)) lua_replace(lua, 1);
    return sandbox_call_original(lua);
}

static int write_unless_proxy(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    sandbox_check_writable(lua, 1);
    return sandbox_call_original(lua);
}

/* Scripts expect a string from pcall, even if a command raised a table. */
static int guard_pcall(lua_State *lua) {
    int results = sandbox_call_original(lua);
    if (lua_toboolean(lua, 1) || !lua_istable(lua, 2)) return results;
    if (push_raw_field(lua, 2, "err") == LUA_TSTRING) lua_replace(lua, 2);
    lua_settop(lua, 2);
    return 2;
}

/* Lua runs the handler of an error from the count hook with hooks off, beyond interruption. */
static int handle_unless_ending(lua_State *lua) {
    if (watchdog_has_fired()) return 1;
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_insert(lua, 1);
    lua_call(lua, lua_gettop(lua) - 1, 1);
    return 1;
}

static int guard_xpcall(lua_State *lua) {
    luaL_checkany(lua, 2);
    lua_settop(lua, 2);
    lua_pushcclosure(lua, handle_unless_ending, 1);
    return sandbox_call_original(lua);
}

static int guard_collectgarbage(lua_State *lua) {
    const char *action = luaL_optstring(lua, 1, "collect");
    if (!strcmp(action, "stop") || !strcmp(action, "setpause") || !strcmp(action, "setstepmul"))
        interpreter_reset_collector_afterwards();
    watchdog_check(lua);
    return sandbox_call_original(lua);
}

static int compile(lua_State *lua, Slice code, const char *chunk_name) {
    watchdog_spend(lua, code.len);
    if (interpreter_compile(lua, code, chunk_name)) return 1;
    lua_pushnil(lua);
    lua_insert(lua, -2);
    return 2;
}

static int load_string(lua_State *lua) {
    Slice code = check_slice(lua, 1);
    return compile(lua, code, luaL_optstring(lua, 2, code.data));
}

/* Gathers the pieces first, so that no Lua code runs in the middle of parsing. */
static int load_pieces(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TFUNCTION);
    const char *chunk_name = luaL_optstring(lua, 2, "=(load)");
    luaL_Buffer code;
    luaL_buffinit(lua, &code);
    for (;;) {
        watchdog_spend(lua, 1);
        lua_pushvalue(lua, 1);
        lua_call(lua, 0, 1);
        if (!lua_isnil(lua, -1) && !lua_isstring(lua, -1))
            return luaL_error(lua, "reader function must return a string");
        if (!to_slice(lua, -1).len) break;
        luaL_addvalue(&code);
    }
    lua_pop(lua, 1);
    luaL_pushresult(&code);
    return compile(lua, to_slice(lua, -1), chunk_name);
}

static void open_standard_libraries(lua_State *lua) {
    static const lua_CFunction openers[] = {luaopen_base, luaopen_table, luaopen_string,
                                            luaopen_math};
    for (size_t i = 0; i < sizeof openers / sizeof openers[0]; i++) {
        lua_pushcfunction(lua, openers[i]);
        lua_call(lua, 0, 0);
    }
}

/* Without newproxy a script can make no userdata, and so no finalizer. */
static void restrict_base_library(lua_State *lua) {
    static const char *const removed[] = {"dofile",   "getfenv", "loadfile",
                                          "newproxy", "print",   "setfenv"};
    static const luaL_Reg guards[] = {{"next", read_through_proxy},
                                      {"rawget", read_through_proxy},
                                      {"rawset", write_unless_proxy},
                                      {"setmetatable", write_unless_proxy},
                                      {"collectgarbage", guard_collectgarbage},
                                      {"pcall", guard_pcall},
                                      {"xpcall", guard_xpcall},
                                      {"load", load_pieces},
                                      {"loadstring", load_string},
                                      {NULL, NULL}};
    for (size_t i = 0; i < sizeof removed / sizeof removed[0]; i++) {
        lua_pushnil(lua);
        lua_setfield(lua, -2, removed[i]);
    }
    sandbox_guard(lua, guards);
    /* pairs hands out its upvalue, which must be the `next` that knows proxies. */
    lua_getfield(lua, -1, "pairs");
    lua_getfield(lua, -2, "next");
    lua_setupvalue(lua, -2, 1);
    lua_pop(lua, 1);
}

static void seal_libraries(lua_State *lua, int globals) {
    for (lua_pushnil(lua); lua_next(lua, globals); lua_pop(lua, 1)) {
        if (!lua_istable(lua, -1)) continue;
        sandbox_seal(lua);
        lua_pushvalue(lua, -2);
        lua_pushvalue(lua, -2);
        lua_rawset(lua, globals);
    }
}

/* Makes getmetatable of the value on top answer a sealed {__index = global}, and pops the value. */
static void disguise_metatable(lua_State *lua, int globals, const char *global) {
    lua_getmetatable(lua, -1);
    lua_newtable(lua);
    lua_getfield(lua, globals, global);
    lua_setfield(lua, -2, "__index");
    sandbox_seal(lua);
    lua_setfield(lua, -2, "__metatable");
    lua_pop(lua, 2);
}

void sandbox_open(lua_State *lua, void (*furnish)(lua_State *lua)) {
    open_standard_libraries(lua);
    lua_pushvalue(lua, LUA_GLOBALSINDEX);
    int globals = lua_gettop(lua);
    restrict_base_library(lua);
    libraries_open(lua);
    furnish(lua);
    seal_libraries(lua, globals);
    sandbox_forbid_missing(lua);

    lua_pushliteral(lua, "");
    disguise_metatable(lua, globals, "string");
    lua_getfield(lua, globals, "_G");
    disguise_metatable(lua, globals, "_G");
    lua_getfield(lua, globals, "_G");
    lua_replace(lua, LUA_GLOBALSINDEX);
    interpreter_keep(lua, &globals_key);
}
