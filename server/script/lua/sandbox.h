/* The globals that a script sees: nothing that reaches outside, and nothing it can change.
 *
 * Stock Lua has no read-only tables, so a script gets an empty *proxy* of each, whose metatable
 * reads from the real table and refuses writes. The few functions that bypass metatables are
 * replaced by versions that know proxies. */
#pragma once

#include <lauxlib.h>
#include <lua.h>

/* Builds and seals the globals; `furnish` adds to the real table, which is on top of the stack. */
void sandbox_open(lua_State *lua, void (*furnish)(lua_State *lua));

/* Replaces the table on top of the stack with its proxy. */
void sandbox_seal(lua_State *lua);
/* Makes reading a missing field of the table on top of the stack an error. */
void sandbox_forbid_missing(lua_State *lua);
/* Raises an error if the value is a proxy. */
void sandbox_check_writable(lua_State *lua, int index);

/* Pushes the real table of globals. */
void sandbox_push_globals(lua_State *lua);
/* Pops a table that scripts see in place of the globals from now on. */
void sandbox_show_globals(lua_State *lua);
/* Lets go of the last script's KEYS and ARGV. */
void sandbox_forget_arguments(lua_State *lua);

/* Replaces C functions of the table on top of the stack with guards of the same names. A guard
 * checks the arguments and goes on with sandbox_call_original, in the same Lua call. */
void sandbox_guard(lua_State *lua, const luaL_Reg *guards);

static inline int sandbox_call_original(lua_State *lua) {
    return lua_tocfunction(lua, lua_upvalueindex(2))(lua);
}
