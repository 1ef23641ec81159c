/* The libraries that scripts get beyond Lua's base functions. */
#pragma once

#include <lua.h>

/* Adds them to the globals on top of the stack, and bounds the standard ones that are there. */
void libraries_open(lua_State *lua);

/* These push a new library. */
void json_open(lua_State *lua);
void msgpack_open(lua_State *lua);
void struct_open(lua_State *lua);

/* Replaces the pattern functions of the string library on top of the stack. */
void search_install(lua_State *lua);
