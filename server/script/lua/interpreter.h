/* A Lua state with bounded memory. Use it only while alone.
 *
 * Lua raises errors with longjmp, and nearly any call into it can, for want of memory. So Lua is
 * touched only inside interpreter_run, and code in there keeps no lock or memory of its own across
 * a Lua call: what it needs belongs to Lua, to the scratch buffer or to its caller outside. */
#pragma once

#include "protocol/buffer.h"
#include "store/slice.h"

#include <lauxlib.h>
#include <lua.h>

typedef struct Interpreter {
    /* Adds the owner's globals to the table on top of the stack, before it is sealed. */
    void (*furnish)(lua_State *lua);
    lua_State *lua; /* NULL until first used */
    size_t bytes;
    size_t live_bytes; /* after the last full collection */
} Interpreter;

/* Start it zeroed, and free `message` after a failure. */
typedef struct Failure {
    Buffer message; /* begins with an error code */
    char source[LUA_IDSIZE];
    int line;     /* 0 if unknown */
    bool counted; /* it is a command's error, which the statistics have seen */
} Failure;

/* The field that marks an error table as counted. */
#define COUNTED_FIELD "ignore_error_stats_update"

typedef void LuaWork(lua_State *lua, void *context);

/* Calls `work` on an empty stack. False if it raised an error. */
bool interpreter_run(Interpreter *interpreter, LuaWork *work, void *context, Failure *failure);
/* Frees everything; the next run starts afresh. */
void interpreter_close(Interpreter *interpreter);
/* Drops a value that was kept. */
void interpreter_forget(Interpreter *interpreter, const void *handle);

/* The rest is for use inside a run. */

/* Pops a value and keeps it under any address that is the caller's. */
void interpreter_keep(lua_State *lua, const void *handle);
void interpreter_push_kept(lua_State *lua, const void *handle);

/* Pushes the compiled function, or the reason and answers false. Refuses bytecode. */
bool interpreter_compile(lua_State *lua, Slice code, const char *chunk_name);

/* How many more bytes the limit allows. */
size_t interpreter_room(void);
/* Raises an error unless there is this much room, if need be after collecting garbage. */
void interpreter_need(lua_State *lua, size_t bytes);
int interpreter_raise_no_memory(lua_State *lua);
/* For a script that has tuned or stopped the collector. */
void interpreter_reset_collector_afterwards(void);
/* An empty buffer that fails beyond the room left. Valid until the next call or any Lua code. */
Buffer *interpreter_scratch(void);

/* Pushes {err = message}, or raises it. */
void interpreter_push_error(lua_State *lua, Slice message);
int interpreter_raise(lua_State *lua, const char *message);

static inline void push_slice(lua_State *lua, Slice text) {
    lua_pushlstring(lua, text.data, text.len);
}

/* Empty, with NULL data, unless the value is a string or a number. */
static inline Slice to_slice(lua_State *lua, int index) {
    Slice text;
    text.data = lua_tolstring(lua, index, &text.len);
    return text;
}

static inline Slice check_slice(lua_State *lua, int argument) {
    Slice text;
    text.data = luaL_checklstring(lua, argument, &text.len);
    return text;
}

/* Pushes a field of the table at a positive index, without metamethods; answers its type. */
static inline int push_raw_field(lua_State *lua, int table, const char *name) {
    lua_pushstring(lua, name);
    lua_rawget(lua, table);
    return lua_type(lua, -1);
}
