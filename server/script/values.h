/* Converts between replies and Lua values. docs/scripting.md has the table. */
#pragma once

#include "server/call.h"

#include <lua.h>

/* Pushes the one whole reply that a command of ours wrote. May raise. */
void values_push_reply(lua_State *lua, Slice reply);

/* Pops a script's result and replies with it. `script_resp` is the protocol that the script chose,
 * which decides what a boolean means. May raise, having replied in part. */
void values_reply(lua_State *lua, Call *call, int script_resp);
/* `counted` keeps a command's error from entering the statistics a second time. */
void values_reply_error(Call *call, Slice message, bool counted);
