/* Between runs a state's stack holds the error handler and the function that calls the work, so
 * that starting a run allocates nothing and cannot fail outside protection. */
#include "server/script/lua/interpreter.h"

#include "conf/groups/scripting.h"
#include "server/script/lua/sandbox.h"
#include "server/script/lua/watchdog.h"

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { HANDLER_INDEX = 1, ENTRY_INDEX = 2 };

enum {
    GARBAGE_KEPT_BYTES = 1024 * 1024,
    SCRATCH_KEPT_BYTES = 64 * 1024,
    BLAMED_LEVELS_MAX = 8,
};

#define NO_MEMORY "ERR the script needs more memory than script-memory-limit or the system allows"

/* Only one run goes on at a time. */
static struct {
    Interpreter *interpreter;
    size_t limit_bytes;
    LuaWork *work;
    void *context;
    Failure *failure;
    bool must_collect;
} current;

static Buffer scratch;

size_t interpreter_room(void) {
    size_t used = current.interpreter->bytes;
    return used < current.limit_bytes ? current.limit_bytes - used : 0;
}

/* Lua takes it that shrinking a block cannot fail. */
static void *allocate(void *context, void *block, size_t old_size, size_t size) {
    Interpreter *interpreter = context;
    void *moved = NULL;
    if (size > old_size) {
        if (size - old_size > interpreter_room()) return NULL;
        moved = block ? realloc(block, size) : malloc(size);
        if (!moved) return NULL;
    } else if (size) {
        moved = realloc(block, size);
        if (!moved) moved = block;
    } else {
        free(block);
    }
    interpreter->bytes += size - old_size;
    return moved;
}

int interpreter_raise_no_memory(lua_State *lua) {
    return interpreter_raise(lua, NO_MEMORY);
}

void interpreter_need(lua_State *lua, size_t bytes) {
    if (bytes <= interpreter_room()) return;
    lua_gc(lua, LUA_GCCOLLECT, 0);
    if (bytes > interpreter_room()) interpreter_raise_no_memory(lua);
}

Buffer *interpreter_scratch(void) {
    scratch.len = 0;
    scratch.failed = false;
    scratch.limit = interpreter_room() + 1;
    return &scratch;
}

void interpreter_push_error(lua_State *lua, Slice message) {
    lua_createtable(lua, 0, 1);
    push_slice(lua, message);
    lua_setfield(lua, -2, "err");
}

int interpreter_raise(lua_State *lua, const char *message) {
    interpreter_push_error(lua, slice_of(message));
    return lua_error(lua);
}

void interpreter_keep(lua_State *lua, const void *handle) {
    lua_pushlightuserdata(lua, (void *)handle);
    lua_insert(lua, -2);
    lua_rawset(lua, LUA_REGISTRYINDEX);
}

void interpreter_push_kept(lua_State *lua, const void *handle) {
    lua_pushlightuserdata(lua, (void *)handle);
    lua_rawget(lua, LUA_REGISTRYINDEX);
}

/* Clearing a key that exists allocates nothing, so this needs no protection. */
void interpreter_forget(Interpreter *interpreter, const void *handle) {
    lua_State *lua = interpreter->lua;
    interpreter_push_kept(lua, handle);
    if (!lua_isnil(lua, -1)) {
        lua_pushnil(lua);
        interpreter_keep(lua, handle);
    }
    lua_pop(lua, 1);
}

bool interpreter_compile(lua_State *lua, Slice code, const char *chunk_name) {
    if (code.len && code.data[0] == LUA_SIGNATURE[0]) {
        lua_pushliteral(lua, "bytecode cannot be loaded");
        return false;
    }
    if (code.len > INT_MAX) { /* the lexer counts in ints */
        lua_pushliteral(lua, "the code is too long");
        return false;
    }
    /* The parser does not shield its copy of the name from the collector. */
    lua_pushstring(lua, chunk_name);
    int status = luaL_loadbuffer(lua, code.data, code.len, chunk_name);
    lua_remove(lua, -2);
    if (status == LUA_ERRMEM) interpreter_raise_no_memory(lua);
    return status == 0;
}

static void blame_line(lua_State *lua, Failure *failure) {
    lua_Debug frame;
    for (int level = 1; level <= BLAMED_LEVELS_MAX && lua_getstack(lua, level, &frame); level++) {
        if (!lua_getinfo(lua, "Sl", &frame) || frame.currentline <= 0) continue;
        (void)snprintf(failure->source, sizeof failure->source, "%s", frame.source);
        failure->line = frame.currentline;
        return;
    }
}

static const char *describe_value(lua_State *lua, int index) {
    if (lua_isstring(lua, index)) return lua_tostring(lua, index);
    if (lua_isboolean(lua, index)) return lua_toboolean(lua, index) ? "true" : "false";
    return luaL_typename(lua, index);
}

static void forget_failure(Failure *failure) {
    buffer_free(&failure->message);
    *failure = (Failure){0};
}

/* The error handler: it runs where the error was raised. The compiler calls it too, for errors
 * that it then returns, so it passes the error on and the run may still succeed. */
static int describe_error(lua_State *lua) {
    Failure *failure = current.failure;
    forget_failure(failure);
    blame_line(lua, failure);
    if (lua_istable(lua, 1)) {
        failure->counted = push_raw_field(lua, 1, COUNTED_FIELD) != LUA_TNIL;
        push_raw_field(lua, 1, "err");
        buffer_append_text(&failure->message,
                           lua_isstring(lua, -1) ? lua_tostring(lua, -1) : "ERR unknown error");
    } else {
        buffer_printf(&failure->message, "ERR %s", describe_value(lua, 1));
    }
    lua_settop(lua, 1);
    return 1;
}

static int enter(lua_State *lua) {
    current.work(lua, current.context);
    return 0;
}

static int prepare(lua_State *lua) {
    sandbox_open(lua, current.interpreter->furnish);
    lua_pushcfunction(lua, describe_error);
    interpreter_keep(lua, &current.failure);
    lua_pushcfunction(lua, enter);
    interpreter_keep(lua, &current.work);
    return 0;
}

static bool open_state(Interpreter *interpreter) {
    lua_State *lua = interpreter->lua = lua_newstate(allocate, interpreter);
    if (!lua || lua_cpcall(lua, prepare, NULL) != 0) {
        interpreter_close(interpreter);
        return false;
    }
    interpreter_push_kept(lua, &current.failure);
    interpreter_push_kept(lua, &current.work);
    watchdog_attach(lua);
    interpreter->live_bytes = interpreter->bytes;
    return true;
}

void interpreter_close(Interpreter *interpreter) {
    current.interpreter = interpreter;
    if (interpreter->lua) lua_close(interpreter->lua);
    interpreter->lua = NULL;
}

static int call_protected(lua_State *lua, LuaWork *work, void *context, int handler_index) {
    current.work = work;
    current.context = context;
    lua_pushvalue(lua, ENTRY_INDEX);
    int status = lua_pcall(lua, 0, 0, handler_index);
    lua_settop(lua, ENTRY_INDEX);
    return status;
}

static void collect(lua_State *lua, void *context) {
    (void)context;
    sandbox_forget_arguments(lua);
    lua_gc(lua, LUA_GCSETPAUSE, LUAI_GCPAUSE);
    lua_gc(lua, LUA_GCSETSTEPMUL, LUAI_GCMUL);
    lua_gc(lua, LUA_GCCOLLECT, 0); /* which also restarts a stopped collector */
}

void interpreter_reset_collector_afterwards(void) {
    current.must_collect = true;
}

/* Leaves the next script neither this one's garbage nor its tuning of the collector. */
static void tidy(Interpreter *interpreter) {
    if (scratch.capacity > SCRATCH_KEPT_BYTES) buffer_free(&scratch);
    bool has_grown = interpreter->bytes > 2 * interpreter->live_bytes + GARBAGE_KEPT_BYTES;
    if (!has_grown && !current.must_collect) return;
    current.must_collect = false;
    current.limit_bytes = SIZE_MAX; /* the collector allocates a little itself */
    (void)call_protected(interpreter->lua, collect, NULL, 0); /* a failure only leaves garbage */
    interpreter->live_bytes = interpreter->bytes;
}

bool interpreter_run(Interpreter *interpreter, LuaWork *work, void *context, Failure *failure) {
    current.interpreter = interpreter;
    current.limit_bytes = (size_t)scripting_settings.memory_limit_bytes;
    current.failure = failure;
    int status = LUA_ERRMEM;
    if (interpreter->lua || open_state(interpreter)) {
        status = call_protected(interpreter->lua, work, context, HANDLER_INDEX);
        current.must_collect |= status == LUA_ERRMEM;
        tidy(interpreter);
    }
    if (status != LUA_ERRRUN) forget_failure(failure);
    if (status == LUA_ERRMEM) buffer_append_text(&failure->message, NO_MEMORY);
    if (status == LUA_ERRERR) buffer_append_text(&failure->message, "ERR error in error handling");
    return status == 0;
}
