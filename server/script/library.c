/* Loading a library. Its top level runs with globals that offer little more than
 * redis.register_function; the usual ones are back by the time its functions are called. */
#include "server/script/library.h"

#include "server/args.h"
#include "server/process/clock.h"
#include "server/script/api.h"
#include "server/script/lua/sandbox.h"
#include "server/script/lua/watchdog.h"
#include "store/memory.h"

enum { LOAD_CPU_MS_MAX = 500 };

static struct {
    Library *library; /* NULL unless one is loading */
    int64_t deadline_cpu_ns;
    bool compiled;
} loading;

/* Where on the stack the parts of a registration are; 0 for those not given. */
typedef struct Registration {
    int name, callback, description;
    unsigned flags;
} Registration;

static void furnish(lua_State *lua);

static Interpreter interpreter = {furnish};

static void require(lua_State *lua, bool condition, const char *error) {
    if (!condition) interpreter_raise(lua, error);
}

/* Of the list on top of the stack. */
static unsigned read_flags(lua_State *lua) {
    require(lua, lua_istable(lua, -1),
            "ERR flags argument to redis.register_function must be a table representing function "
            "flags");
    unsigned flags = 0;
    for (int i = 1; lua_rawgeti(lua, -1, i), !lua_isnil(lua, -1); i++) {
        unsigned flag = shebang_flag_named(to_slice(lua, -1), true);
        require(lua, flag, "ERR unknown flag given");
        flags |= flag;
        lua_pop(lua, 1);
    }
    lua_pop(lua, 1);
    return flags;
}

enum { NAME_SLOT = 2, CALLBACK_SLOT, DESCRIPTION_SLOT };

/* Pops the value on top of the stack into a slot, and answers that. */
static int keep_argument(lua_State *lua, int slot, const char *name) {
    bool wants_function = slot == CALLBACK_SLOT;
    if (wants_function ? !lua_isfunction(lua, -1) : !lua_isstring(lua, -1))
        interpreter_raise(
            lua,
            lua_pushfstring(lua, "ERR %s argument given to redis.register_function must be a %s",
                            name, wants_function ? "function" : "string"));
    lua_replace(lua, slot);
    return slot;
}

static Registration read_named_arguments(lua_State *lua) {
    require(lua, lua_istable(lua, 1),
            "ERR calling redis.register_function with a single argument is only applicable to Lua "
            "table (representing named arguments).");
    Registration given = {0};
    lua_settop(lua, DESCRIPTION_SLOT);
    for (lua_pushnil(lua); lua_next(lua, 1);) {
        require(lua, lua_isstring(lua, -2),
                "ERR named argument key given to redis.register_function is not a string");
        Slice key = to_slice(lua, -2); /* a number would confuse lua_next, but is refused below */
        if (arg_is(key, "function_name")) {
            given.name = keep_argument(lua, NAME_SLOT, "function_name");
        } else if (arg_is(key, "callback")) {
            given.callback = keep_argument(lua, CALLBACK_SLOT, "callback");
        } else if (arg_is(key, "description")) {
            given.description = keep_argument(lua, DESCRIPTION_SLOT, "description");
        } else {
            require(lua, arg_is(key, "flags"),
                    "ERR unknown argument given to redis.register_function");
            given.flags = read_flags(lua);
            lua_pop(lua, 1);
        }
    }
    require(lua, given.name, "ERR redis.register_function must get a function name argument");
    require(lua, given.callback, "ERR redis.register_function must get a callback argument");
    return given;
}

static Registration read_registration(lua_State *lua) {
    if (lua_gettop(lua) == 1) return read_named_arguments(lua);
    require(lua, lua_gettop(lua) == 2, "ERR wrong number of arguments to redis.register_function");
    require(lua, lua_isstring(lua, 1),
            "ERR first argument to redis.register_function must be a string");
    require(lua, lua_isfunction(lua, 2),
            "ERR second argument to redis.register_function must be a function");
    return (Registration){.name = 1, .callback = 2};
}

/* Copies the text to *space, and moves that past it. */
static Slice place_text(char **space, Slice text) {
    if (!text.data) return text;
    Slice copy = {memcpy(*space, text.data, text.len), text.len};
    *space += text.len;
    return copy;
}

static int register_function(lua_State *lua) {
    Library *library = loading.library;
    if (!library)
        return interpreter_raise(
            lua, "ERR redis.register_function can only be called on FUNCTION LOAD command");
    Registration given = read_registration(lua);
    Slice name = to_slice(lua, given.name);
    Slice description = given.description ? to_slice(lua, given.description) : (Slice){0};
    require(lua, shebang_is_name(name), SHEBANG_BAD_NAME);
    Function **end = &library->functions;
    for (; *end; end = &(*end)->next)
        require(lua, !slice_equal((*end)->program.name, name),
                "ERR Function already exists in the library");

    size_t bytes = sizeof(Function) + name.len + description.len;
    interpreter_need(lua, library->bytes + bytes);
    /* The library owns it before Lua can raise again. */
    Function *function = *end = memory_try_alloc(bytes);
    if (!function) return interpreter_raise_no_memory(lua);
    *function =
        (Function){{.kind = PROGRAM_FUNCTION, given.flags, &interpreter}, .library = library};
    char *space = function->text;
    function->program.name = place_text(&space, name);
    function->description = place_text(&space, description);
    library->function_count++;
    library->bytes += bytes;
    lua_pushvalue(lua, given.callback);
    interpreter_keep(lua, &function->program);
    return 0;
}

/* Also keeps the globals for loading, under the address of `loading`. */
static void furnish(lua_State *lua) {
    api_push_for_functions(lua);
    lua_setfield(lua, -2, "redis");

    lua_newtable(lua);
    api_push_basics(lua);
    lua_pushcfunction(lua, register_function);
    lua_setfield(lua, -2, "register_function");
    sandbox_forbid_missing(lua);
    sandbox_seal(lua);
    lua_setfield(lua, -2, "redis");
    sandbox_forbid_missing(lua);
    interpreter_keep(lua, &loading);
}

/* By processor time, so that a busy machine cannot make a saved library fail to load. */
static const char *oversee(void) {
    bool is_late = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) > loading.deadline_cpu_ns;
    return is_late ? "ERR FUNCTION LOAD timeout" : NULL;
}

static void run_top_level(lua_State *lua, void *context) {
    const Library *library = context;
    if (!interpreter_compile(lua, shebang_skip(library->source), "@user_function"))
        luaL_error(lua, "Error compiling function: %s", lua_tostring(lua, -1));
    loading.compiled = true;
    loading.deadline_cpu_ns =
        clock_read_ns(CLOCK_THREAD_CPUTIME_ID) + (int64_t)LOAD_CPU_MS_MAX * 1000000;
    interpreter_push_kept(lua, &loading);
    sandbox_show_globals(lua);
    int status = lua_pcall(lua, 0, 0, 0);
    sandbox_push_globals(lua);
    sandbox_show_globals(lua);
    if (status) lua_error(lua);
}

bool library_compile(Library *library, Buffer *error) {
    Failure failure = {0};
    loading.library = library;
    loading.compiled = false;
    watchdog_begin(oversee);
    bool succeeded = interpreter_run(&interpreter, run_top_level, library, &failure);
    watchdog_end();
    loading.library = NULL;
    if (succeeded) return library->functions || script_refuse(error, "ERR No functions registered");
    if (loading.compiled) buffer_append_text(error, "ERR Error registering functions: ");
    buffer_append(error, buffer_slice(&failure.message));
    buffer_free(&failure.message);
    return false;
}

static Library *allocate(Slice name, Slice source) {
    size_t bytes = sizeof(Library) + name.len + source.len;
    Library *library = memory_try_alloc(bytes);
    if (!library) return NULL;
    *library = (Library){.bytes = bytes};
    char *space = library->text;
    library->name = place_text(&space, name);
    library->source = place_text(&space, source);
    return library;
}

Library *library_create(Slice source, Buffer *error) {
    Buffer name = {0};
    if (!shebang_read_library(source, &name, error)) return NULL;
    Library *library = name.failed ? NULL : allocate(buffer_slice(&name), source);
    buffer_free(&name);
    if (!library) script_refuse(error, SCRIPT_NO_MEMORY);
    return library;
}

void library_free_list(Library *library) {
    for (Library *next; library; library = next) {
        next = library->next;
        while (library->functions) {
            Function *function = library->functions;
            library->functions = function->next;
            interpreter_forget(&interpreter, &function->program);
            memory_free(function);
        }
        memory_free(library);
    }
}

size_t library_interpreter_bytes(void) {
    return interpreter.bytes;
}

void library_close_interpreter(void) {
    interpreter_close(&interpreter);
}
