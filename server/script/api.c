/* redis.call and its fellows. A command runs to its end, with its reply in a buffer, before Lua is
 * touched again: so no error is ever raised through dispatch. */
#include "server/script/api.h"

#include "server/acl/acl.h"
#include "server/dispatch.h"
#include "server/persist/aof_replay.h"
#include "server/process/log.h"
#include "server/reply.h"
#include "server/script/lua/watchdog.h"
#include "server/script/run.h"
#include "server/script/sha1.h"
#include "server/script/values.h"

enum { REPL_NONE = 0, REPL_AOF = 1, REPL_REPLICA = 2, REPL_ALL = REPL_AOF | REPL_REPLICA };

enum {
    REDIS_VERSION_NUMBER = 0x07000f, /* a byte for each part of REDIS_VERSION */
    ARGUMENTS_ON_STACK = 16,
    QUICK_COMMAND_STEPS = 20,
};

/* A loading library has no run, but cannot reach the functions that ask for one. */
static Run *own_run(lua_State *lua) {
    if (!run_current()) interpreter_raise(lua, "ERR this can only be called inside a script");
    return run_current();
}

typedef struct Request {
    int argc;
    Slice *argv; /* into Lua's strings, or into `digits` */
    char (*digits)[NUMBER_TEXT_MAX];
    Slice few_argv[ARGUMENTS_ON_STACK];
    char few_digits[ARGUMENTS_ON_STACK][NUMBER_TEXT_MAX];
} Request;

/* Reads the Lua arguments; answers NULL or the error. */
static const char *read_request(lua_State *lua, Request *request) {
    int argc = request->argc = lua_gettop(lua);
    if (!argc) return "ERR Please specify at least one argument for this redis lib call";
    request->argv = request->few_argv;
    request->digits = request->few_digits;
    if (argc > ARGUMENTS_ON_STACK) {
        request->argv = lua_newuserdata(lua, (size_t)argc * (sizeof(Slice) + NUMBER_TEXT_MAX));
        request->digits = (void *)(request->argv + argc);
    }
    for (int i = 0; i < argc; i++) {
        int type = lua_type(lua, i + 1);
        if (type == LUA_TSTRING)
            request->argv[i] = to_slice(lua, i + 1);
        else if (type == LUA_TNUMBER) /* Lua's own conversion would lose digits */
            request->argv[i] = number_format_double(request->digits[i], lua_tonumber(lua, i + 1));
        else
            return "ERR Lua redis lib command arguments must be strings or integers";
    }
    return NULL;
}

/* Why a script may not make this call, or NULL. */
static const char *objection_to(const Run *run, const Call *call) {
    const Command *command = call->command;
    if (!command) return "ERR Unknown Redis command called from script";
    if (!command_accepts(command, call->argc))
        return "ERR Wrong number of args calling Redis command from script";
    if (command->flags & CMD_NOSCRIPT) return "ERR This Redis command is not allowed from script";
    if (run->read_only && (command->flags & (CMD_WRITE | CMD_MAY_REPLICATE)))
        return "ERR Write commands are not allowed from read-only scripts.";
    if (aof_replay_stops_at(call)) return "ERR This Redis command is not allowed in a log";
    return NULL;
}

/* The removal of a key that it finds expired is logged all the same, being first and on its own. */
static bool dispatch_unlogged(Call *call) {
    Effects *effects = &call->worker->effects, kept = *effects;
    *effects = (Effects){0};
    bool ran = dispatch_nested(call);
    buffer_free(&effects->commands);
    *effects = kept;
    return ran;
}

static void dispatch_for_script(Run *run, Call *call) {
    const char *objection = objection_to(run, call);
    if (objection) {
        if (call->command) call->worker->stats.commands[call->command->id].refused++;
        reply_error_text(call, slice_of(objection));
    } else if (run->unlogged ? dispatch_unlogged(call) : dispatch_nested(call)) {
        run->wrote |= (call->command->flags & CMD_WRITE) != 0;
    }
}

/* Pushes the command's reply; false if it is an error. */
static bool push_outcome(lua_State *lua) {
    Run *run = own_run(lua);
    if (watchdog_has_fired()) watchdog_check(lua);
    Request request;
    const char *error = read_request(lua, &request);
    if (error) {
        interpreter_push_error(lua, slice_of(error));
        return false;
    }
    Call call = dispatch_call_for(run->call->client, command_for(request.argc, request.argv),
                                  request.argc, request.argv);
    call.origin = FROM_SCRIPT;
    call.resp = run->resp;
    call.out = interpreter_scratch();
    call.reply_start = 0;
    dispatch_for_script(run, &call);
    lua_settop(lua, 0); /* the arguments may have filled the stack */
    if (reply_has_failed(&call)) interpreter_raise_no_memory(lua);
    Slice reply = buffer_slice(call.out);
    if (!reply.len) reply = SLICE("-ERR The command gave no reply\r\n");
    bool succeeded = reply.data[0] != '-';
    values_push_reply(lua, reply);
    if (call.command && (call.command->flags & (CMD_FAST | CMD_BRIEF)))
        watchdog_spend(lua, QUICK_COMMAND_STEPS);
    else
        watchdog_check(lua);
    return succeeded;
}

static int redis_call(lua_State *lua) {
    return push_outcome(lua) ? 1 : lua_error(lua);
}

static int redis_pcall(lua_State *lua) {
    push_outcome(lua);
    return 1;
}

static int redis_acl_check_cmd(lua_State *lua) {
    const Client *client = own_run(lua)->call->client;
    Request request;
    const char *error = read_request(lua, &request);
    if (error) return interpreter_raise(lua, error);
    const Command *command = command_for(request.argc, request.argv);
    if (!command)
        return interpreter_raise(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
    if (!command_accepts(command, request.argc))
        return interpreter_raise(lua, "ERR Wrong number of args for redis.acl_check_cmd()");
    lua_pushboolean(lua, acl_may_run(client, command, request.argc, request.argv));
    return 1;
}

/* If not, pushes the error to answer with. */
static bool has_one_string(lua_State *lua) {
    if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING) return true;
    interpreter_push_error(lua, SLICE("ERR wrong number or type of arguments"));
    return false;
}

static int redis_status_reply(lua_State *lua) {
    if (!has_one_string(lua)) return 1;
    lua_createtable(lua, 0, 1);
    lua_insert(lua, 1);
    lua_setfield(lua, 1, "ok");
    return 1;
}

/* The first word is the error's code; a lone word gets ERR in front. */
static int redis_error_reply(lua_State *lua) {
    if (!has_one_string(lua)) return 1;
    const char *text = lua_tostring(lua, 1);
    text += *text == '-';
    if (!strchr(text, ' ')) text = lua_pushfstring(lua, "ERR %s", text);
    size_t len = strlen(text);
    while (text[len - 1] == '\r' || text[len - 1] == '\n') len--;
    interpreter_push_error(lua, (Slice){text, len});
    return 1;
}

static int redis_sha1hex(lua_State *lua) {
    if (lua_gettop(lua) != 1) return interpreter_raise(lua, "ERR wrong number of arguments");
    Slice text = to_slice(lua, 1);
    watchdog_spend(lua, text.len);
    char hex[SHA1_HEX_BYTES];
    if (!sha1_hex(text, hex)) return interpreter_raise(lua, "ERR SHA-1 is not available");
    lua_pushlstring(lua, hex, sizeof hex);
    return 1;
}

static int redis_log(lua_State *lua) {
    int count = lua_gettop(lua);
    if (count < 2) return interpreter_raise(lua, "ERR redis.log() requires two arguments or more.");
    if (!lua_isnumber(lua, 1))
        return interpreter_raise(lua, "ERR First argument must be a number (log level).");
    lua_Integer level = lua_tointeger(lua, 1);
    if (level < LEVEL_DEBUG || level > LEVEL_WARNING)
        return interpreter_raise(lua, "ERR Invalid debug level.");
    luaL_Buffer line;
    luaL_buffinit(lua, &line);
    for (int i = 2; i <= count; i++) {
        if (!lua_isstring(lua, i)) continue;
        if (i > 2) luaL_addchar(&line, ' ');
        luaL_addstring(&line, lua_tostring(lua, i));
    }
    luaL_pushresult(&line);
    log_message((LogLevel)level, "%s", lua_tostring(lua, -1));
    return 0;
}

static int redis_setresp(lua_State *lua) {
    if (lua_gettop(lua) != 1)
        return interpreter_raise(lua, "ERR redis.setresp() requires one argument.");
    lua_Integer version = lua_tointeger(lua, 1);
    if (version != 2 && version != 3)
        return interpreter_raise(lua, "ERR RESP version must be 2 or 3.");
    own_run(lua)->resp = (uint8_t)version;
    return 0;
}

static unsigned logs_in_use(void) {
    uint64_t consumers = FEATURES_FOR(effects), aof = UINT64_C(1) << FEATURE_AOF;
    return (consumers & aof ? REPL_AOF : 0) | (consumers & ~aof ? REPL_REPLICA : 0);
}

static int redis_set_repl(lua_State *lua) {
    if (lua_gettop(lua) != 1)
        return interpreter_raise(lua, "ERR redis.set_repl() requires two arguments.");
    lua_Integer chosen = lua_tointeger(lua, 1);
    if (chosen < REPL_NONE || chosen > REPL_ALL)
        return interpreter_raise(lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, "
                                      "REPL_ALL or REPL_NONE.");
    unsigned in_use = logs_in_use(), wanted = (unsigned)chosen & in_use;
    if (wanted && wanted != in_use)
        return interpreter_raise(lua, "ERR The append-only file and replicas get the same writes. "
                                      "Use REPL_ALL or REPL_NONE.");
    own_run(lua)->unlogged = in_use && !wanted;
    return 0;
}

/* Scripts are always logged by their effects. */
static int redis_replicate_commands(lua_State *lua) {
    lua_pushboolean(lua, true);
    return 1;
}

/* These two answer as they do in Redis outside a debugging session. */
static int redis_breakpoint(lua_State *lua) {
    lua_pushboolean(lua, false);
    return 1;
}

static int redis_debug(lua_State *lua) {
    (void)lua;
    return 0;
}

static void set_number(lua_State *lua, const char *name, int value) {
    lua_pushinteger(lua, value);
    lua_setfield(lua, -2, name);
}

void api_push_basics(lua_State *lua) {
    lua_newtable(lua);
    lua_pushcfunction(lua, redis_log);
    lua_setfield(lua, -2, "log");
    lua_pushliteral(lua, REDIS_VERSION);
    lua_setfield(lua, -2, "REDIS_VERSION");
    set_number(lua, "REDIS_VERSION_NUM", REDIS_VERSION_NUMBER);
    set_number(lua, "LOG_DEBUG", LEVEL_DEBUG);
    set_number(lua, "LOG_VERBOSE", LEVEL_VERBOSE);
    set_number(lua, "LOG_NOTICE", LEVEL_NOTICE);
    set_number(lua, "LOG_WARNING", LEVEL_WARNING);
}

void api_push_for_functions(lua_State *lua) {
    static const luaL_Reg functions[] = {{"acl_check_cmd", redis_acl_check_cmd},
                                         {"call", redis_call},
                                         {"error_reply", redis_error_reply},
                                         {"pcall", redis_pcall},
                                         {"set_repl", redis_set_repl},
                                         {"setresp", redis_setresp},
                                         {"sha1hex", redis_sha1hex},
                                         {"status_reply", redis_status_reply},
                                         {NULL, NULL}};
    api_push_basics(lua);
    luaL_register(lua, NULL, functions);
    set_number(lua, "REPL_NONE", REPL_NONE);
    set_number(lua, "REPL_AOF", REPL_AOF);
    set_number(lua, "REPL_REPLICA", REPL_REPLICA);
    set_number(lua, "REPL_SLAVE", REPL_REPLICA);
    set_number(lua, "REPL_ALL", REPL_ALL);
}

void api_push_for_scripts(lua_State *lua) {
    static const luaL_Reg functions[] = {{"breakpoint", redis_breakpoint},
                                         {"debug", redis_debug},
                                         {"replicate_commands", redis_replicate_commands},
                                         {NULL, NULL}};
    api_push_for_functions(lua);
    luaL_register(lua, NULL, functions);
}
