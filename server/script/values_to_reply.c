/* Lua values to replies. No metamethod runs here. Nesting ends where Lua's stack does. */
#include "server/reply.h"
#include "server/script/lua/interpreter.h"
#include "server/script/lua/watchdog.h"
#include "server/script/values.h"

enum { FORMAT_BYTES = 3, SLOTS_PER_LEVEL = 4 };

typedef struct Replier {
    lua_State *lua;
    Call *call;
    int script_resp;
} Replier;

void values_reply_error(Call *call, Slice message, bool counted) {
    if (!counted) {
        reply_error_text(call, message);
        return;
    }
    call->failed = true;
    resp_line(call->out, '-', message);
}

static void reply_value(const Replier *replier);

/* Each of these finds its field's value on top of the stack, above the table. False if the value
 * does not do after all. */

static bool reply_as_error(const Replier *replier) {
    lua_State *lua = replier->lua;
    Slice message = slice_of(lua_tostring(lua, -1));
    bool counted = push_raw_field(lua, lua_gettop(lua) - 1, COUNTED_FIELD) != LUA_TNIL;
    values_reply_error(replier->call, message, counted);
    return true;
}

static bool reply_as_status(const Replier *replier) {
    reply_status(replier->call, lua_tostring(replier->lua, -1));
    return true;
}

static bool reply_as_double(const Replier *replier) {
    reply_double(replier->call, lua_tonumber(replier->lua, -1));
    return true;
}

static bool reply_as_big_number(const Replier *replier) {
    lua_State *lua = replier->lua;
    Slice digits = to_slice(lua, -1);
    Buffer *line = interpreter_scratch();
    resp_line(line, '(', digits);
    if (line->failed) interpreter_raise_no_memory(lua);
    if (replier->call->resp == 3)
        buffer_append(replier->call->out, buffer_slice(line));
    else
        reply_bulk(replier->call, (Slice){line->data + 1, digits.len});
    return true;
}

static bool reply_as_verbatim(const Replier *replier) {
    lua_State *lua = replier->lua;
    Call *call = replier->call;
    int fields = lua_gettop(lua);
    if (push_raw_field(lua, fields, "format") != LUA_TSTRING ||
        push_raw_field(lua, fields, "string") != LUA_TSTRING)
        return false;
    Slice format = slice_of(lua_tostring(lua, -2)), text = to_slice(lua, -1);
    reply_verbatim(call, text);
    if (call->resp != 3 || reply_has_failed(call)) return true;
    char *written = call->out->data + call->out->len - strlen("txt:\r\n") - text.len;
    memset(written, ' ', FORMAT_BYTES);
    memcpy(written, format.data, format.len < FORMAT_BYTES ? format.len : FORMAT_BYTES);
    return true;
}

static bool reply_entries(const Replier *replier, RespAggregate type) {
    lua_State *lua = replier->lua;
    size_t mark = reply_mark(replier->call), count = 0;
    for (lua_pushnil(lua); !reply_has_failed(replier->call) && lua_next(lua, -2); count++) {
        lua_pushvalue(lua, -2);
        reply_value(replier);
        if (type == RESP_MAP)
            reply_value(replier);
        else
            lua_pop(lua, 1);
    }
    reply_close(replier->call, mark, type, count);
    return true;
}

static bool reply_as_map(const Replier *replier) {
    return reply_entries(replier, RESP_MAP);
}

static bool reply_as_set(const Replier *replier) {
    return reply_entries(replier, RESP_SET);
}

/* A table with one of these fields is not an array. */
static const struct {
    const char *field;
    int type;
    bool (*reply)(const Replier *replier);
} shapes[] = {
    {"err", LUA_TSTRING, reply_as_error},
    {"ok", LUA_TSTRING, reply_as_status},
    {"double", LUA_TNUMBER, reply_as_double},
    {"big_number", LUA_TSTRING, reply_as_big_number},
    {"verbatim_string", LUA_TTABLE, reply_as_verbatim},
    {"map", LUA_TTABLE, reply_as_map},
    {"set", LUA_TTABLE, reply_as_set},
};

static bool has_element(lua_State *lua, int index) {
    lua_rawgeti(lua, -1, index);
    bool present = !lua_isnil(lua, -1);
    lua_pop(lua, 1);
    return present;
}

static void reply_table(const Replier *replier) {
    lua_State *lua = replier->lua;
    int table = lua_gettop(lua);
    for (size_t i = 0; i < sizeof shapes / sizeof shapes[0]; i++) {
        bool replied = push_raw_field(lua, table, shapes[i].field) == shapes[i].type &&
                       shapes[i].reply(replier);
        lua_settop(lua, table);
        if (replied) return;
    }
    int count = 0;
    while (has_element(lua, count + 1)) count++;
    reply_array(replier->call, (size_t)count);
    for (int i = 1; i <= count && !reply_has_failed(replier->call); i++) {
        lua_rawgeti(lua, table, i);
        reply_value(replier);
    }
}

/* What is out of range becomes the lowest integer, as it does in Redis on x86. */
static int64_t truncate_number(double number) {
    return number >= -0x1p63 && number < 0x1p63 ? (int64_t)number : INT64_MIN;
}

/* Pops the value. */
static void reply_value(const Replier *replier) {
    lua_State *lua = replier->lua;
    Call *call = replier->call;
    int type = lua_type(lua, -1);
    watchdog_spend(lua, 1);
    if (type == LUA_TSTRING)
        reply_bulk(call, to_slice(lua, -1));
    else if (type == LUA_TNUMBER)
        reply_integer(call, truncate_number(lua_tonumber(lua, -1)));
    else if (type == LUA_TTABLE && lua_checkstack(lua, SLOTS_PER_LEVEL))
        reply_table(replier);
    else if (type == LUA_TTABLE)
        reply_error_text(call, SLICE("ERR reached lua stack limit"));
    else if (type == LUA_TBOOLEAN && replier->script_resp == 3)
        resp_boolean(call->out, call->resp, lua_toboolean(lua, -1));
    else if (type == LUA_TBOOLEAN && lua_toboolean(lua, -1))
        reply_integer(call, 1);
    else
        reply_null(call);
    lua_pop(lua, 1);
}

void values_reply(lua_State *lua, Call *call, int script_resp) {
    reply_value(&(Replier){lua, call, script_resp});
}
