/* The `redis` table of scripts and functions. Each of these pushes a new one, not yet sealed. */
#pragma once

#include <lua.h>

/* The part that needs no client, which is all that a library gets while it loads. */
void api_push_basics(lua_State *lua);
void api_push_for_functions(lua_State *lua);
void api_push_for_scripts(lua_State *lua);
