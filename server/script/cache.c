#include "server/script/cache.h"

#include "conf/groups/scripting.h"
#include "server/script/api.h"
#include "server/script/names.h"
#include "server/script/sha1.h"
#include "store/memory.h"

#include <sys/queue.h>

enum {
    PASSING_SCRIPTS_MAX = 10000,
    PASSING_SHARE_OF_LIMIT = 8, /* their memory is at most an eighth of script-memory-limit */
};

typedef struct Script {
    Program program;
    Slice source;
    size_t compiled_bytes; /* an estimate */
    bool is_passing;       /* only EVAL has asked for it */
    TAILQ_ENTRY(Script) link;
    char sha[SHA1_HEX_BYTES];
    char text[];
} Script;

static void furnish(lua_State *lua) {
    api_push_for_scripts(lua);
    lua_setfield(lua, -2, "redis");
}

static Interpreter interpreter = {furnish};
static Names by_sha = {.any_case = true}, by_source;
static size_t source_bytes;

static struct {
    TAILQ_HEAD(, Script) scripts; /* least recently used first */
    size_t count, bytes;
} passing = {TAILQ_HEAD_INITIALIZER(passing.scripts)};

static void set_passing(Script *script, bool is_passing) {
    size_t bytes = script->source.len + script->compiled_bytes;
    if (script->is_passing) {
        TAILQ_REMOVE(&passing.scripts, script, link);
        passing.count--;
        passing.bytes -= bytes;
    }
    script->is_passing = is_passing;
    if (is_passing) {
        TAILQ_INSERT_TAIL(&passing.scripts, script, link);
        passing.count++;
        passing.bytes += bytes;
    }
}

static void drop(Script *script) {
    set_passing(script, false);
    names_remove(&by_sha, &script->program.name);
    names_remove(&by_source, &script->source);
    interpreter_forget(&interpreter, &script->program);
    source_bytes -= script->source.len;
    memory_free(script);
}

static void make_room(void) {
    size_t bytes_max = (size_t)scripting_settings.memory_limit_bytes / PASSING_SHARE_OF_LIMIT;
    while (passing.count >= PASSING_SCRIPTS_MAX || passing.bytes > bytes_max)
        drop(TAILQ_FIRST(&passing.scripts));
}

static void compile(lua_State *lua, void *context) {
    Script *script = context;
    /* Sources are outside the interpreter, and bounded by the same figure. */
    if (source_bytes + script->source.len > (size_t)scripting_settings.memory_limit_bytes)
        interpreter_raise_no_memory(lua);
    size_t bytes_before = interpreter.bytes;
    if (!interpreter_compile(lua, shebang_skip(script->source), "@user_script"))
        luaL_error(lua, "Error compiling script (new function): %s", lua_tostring(lua, -1));
    if (interpreter.bytes > bytes_before) script->compiled_bytes = interpreter.bytes - bytes_before;
    interpreter_keep(lua, &script->program);
}

static bool prepare(Script *script, Buffer *error) {
    if (!shebang_read_script(script->source, &script->program.flags, error)) return false;
    if (!sha1_hex(script->source, script->sha))
        return script_refuse(error, "ERR SHA-1 is not available");
    if (cache_find(script->program.name))
        return script_refuse(error, "ERR Another script has the same SHA-1");
    make_room();
    Failure failure = {0};
    bool compiled = interpreter_run(&interpreter, compile, script, &failure);
    buffer_append(error, buffer_slice(&failure.message));
    buffer_free(&failure.message);
    return compiled;
}

static Script *create(Slice source, Buffer *error) {
    Script *script = memory_try_alloc(sizeof *script + source.len);
    if (!script) {
        script_refuse(error, SCRIPT_NO_MEMORY);
        return NULL;
    }
    *script = (Script){{{script->sha, SHA1_HEX_BYTES}, PROGRAM_SCRIPT, 0, &interpreter},
                       .source = {script->text, source.len}};
    memcpy(script->text, source.data, source.len);
    if (!prepare(script, error)) {
        memory_free(script);
        return NULL;
    }
    names_add(&by_sha, &script->program.name);
    names_add(&by_source, &script->source);
    source_bytes += source.len;
    set_passing(script, true);
    return script;
}

const Program *cache_add(Slice source, bool for_good, Buffer *error) {
    Script *script = NAMED(Script, source, names_find(&by_source, source));
    if (!script) script = create(source, error);
    if (!script) return NULL;
    set_passing(script, script->is_passing && !for_good);
    return &script->program;
}

const Program *cache_find(Slice sha) {
    return NAMED(Program, name, names_find(&by_sha, sha));
}

const Program *cache_use(Slice sha) {
    Script *script = NAMED(Script, program.name, names_find(&by_sha, sha));
    if (!script) return NULL;
    set_passing(script, script->is_passing);
    return &script->program;
}

void cache_flush(void) {
    while (by_source.count) drop(NAMED(Script, source, names_any(&by_source)));
    interpreter_close(&interpreter);
}

Usage cache_usage(void) {
    return (Usage){by_sha.count, source_bytes + by_sha.count * sizeof(Script), interpreter.bytes};
}
