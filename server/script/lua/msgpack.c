/* The cmsgpack library: Lua values to and from MessagePack, over msgpack-c. */
#include "server/script/lua/interpreter.h"
#include "server/script/lua/libraries.h"
#include "server/script/lua/watchdog.h"

#include <float.h>
#include <math.h>
#include <msgpack.h>

enum { PACKED_DEPTH_MAX = 16 }; /* deeper tables become nil, which also ends cycles */

/* The buffer remembers a failure, so the packer's results need no checks. */
static int append(void *buffer, const char *bytes, size_t len) {
    buffer_append(buffer, (Slice){bytes, len});
    return 0;
}

static void pack_number(msgpack_packer *packer, double number) {
    if (number >= -0x1p63 && number < 0x1p63 && number == floor(number))
        msgpack_pack_int64(packer, (int64_t)number);
    else if (isinf(number) || (fabs(number) <= FLT_MAX && (float)number == number))
        msgpack_pack_float(packer, (float)number);
    else
        msgpack_pack_double(packer, number);
}

/* Counts the entries of the table on top; true if its keys are exactly 1 to `count`. */
static bool survey_table(lua_State *lua, size_t *count) {
    bool only_indexes = true;
    double last_index = 0;
    *count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); ++*count) {
        lua_pop(lua, 1);
        double key = lua_type(lua, -1) == LUA_TNUMBER ? lua_tonumber(lua, -1) : 0;
        only_indexes &= key >= 1 && key == floor(key);
        if (key > last_index) last_index = key;
    }
    return only_indexes && last_index == (double)*count;
}

static void pack_value(lua_State *lua, msgpack_packer *packer, int depth);

static void pack_table(lua_State *lua, msgpack_packer *packer, int depth) {
    luaL_checkstack(lua, 4, "too many values to pack");
    size_t count;
    bool is_array = survey_table(lua, &count);
    watchdog_spend(lua, count);
    if (is_array) {
        msgpack_pack_array(packer, count);
        for (size_t i = 1; i <= count; i++) {
            lua_rawgeti(lua, -1, (int)i);
            pack_value(lua, packer, depth + 1);
        }
        return;
    }
    msgpack_pack_map(packer, count);
    for (lua_pushnil(lua); lua_next(lua, -2);) {
        lua_pushvalue(lua, -2);
        pack_value(lua, packer, depth + 1);
        pack_value(lua, packer, depth + 1);
    }
}

/* Pops the value. */
static void pack_value(lua_State *lua, msgpack_packer *packer, int depth) {
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING) {
        Slice text = to_slice(lua, -1);
        if (text.len > UINT32_MAX) luaL_error(lua, "string too long to pack");
        msgpack_pack_str_with_body(packer, text.data, text.len);
    } else if (type == LUA_TNUMBER) {
        pack_number(packer, lua_tonumber(lua, -1));
    } else if (type == LUA_TBOOLEAN) {
        (lua_toboolean(lua, -1) ? msgpack_pack_true : msgpack_pack_false)(packer);
    } else if (type == LUA_TTABLE && depth < PACKED_DEPTH_MAX) {
        pack_table(lua, packer, depth);
    } else {
        msgpack_pack_nil(packer);
    }
    if (((const Buffer *)packer->data)->failed) interpreter_raise_no_memory(lua);
    lua_pop(lua, 1);
}

static int pack(lua_State *lua) {
    int count = lua_gettop(lua);
    if (!count) return luaL_argerror(lua, 0, "MessagePack pack needs input.");
    Buffer *packed = interpreter_scratch();
    msgpack_packer packer;
    msgpack_packer_init(&packer, packed, append);
    for (int i = 1; i <= count; i++) {
        lua_pushvalue(lua, i);
        pack_value(lua, &packer, 0);
    }
    push_slice(lua, buffer_slice(packed));
    return 1;
}

#define BAD_FORMAT "Bad data format in input."

/* False for the types that scripts do not get: binary and extensions. */
static bool push_object(lua_State *lua, const msgpack_object *object) {
    const msgpack_object_union *via = &object->via;
    luaL_checkstack(lua, 3, "too many values to unpack");
    switch (object->type) {
    case MSGPACK_OBJECT_NIL: lua_pushnil(lua); return true;
    case MSGPACK_OBJECT_BOOLEAN: lua_pushboolean(lua, via->boolean); return true;
    case MSGPACK_OBJECT_POSITIVE_INTEGER: /* wraps above 2^63, as in Redis */
    case MSGPACK_OBJECT_NEGATIVE_INTEGER: lua_pushnumber(lua, (double)via->i64); return true;
    case MSGPACK_OBJECT_FLOAT32:
    case MSGPACK_OBJECT_FLOAT64: lua_pushnumber(lua, via->f64); return true;
    case MSGPACK_OBJECT_STR: lua_pushlstring(lua, via->str.ptr, via->str.size); return true;
    case MSGPACK_OBJECT_ARRAY:
        lua_createtable(lua, (int)via->array.size, 0);
        for (uint32_t i = 0; i < via->array.size; i++) {
            if (!push_object(lua, &via->array.ptr[i])) return false;
            lua_rawseti(lua, -2, (int)i + 1);
        }
        return true;
    case MSGPACK_OBJECT_MAP:
        lua_newtable(lua); /* grown as in Redis, so that pairs gives the same order */
        for (uint32_t i = 0; i < via->map.size; i++) {
            if (!push_object(lua, &via->map.ptr[i].key) || !push_object(lua, &via->map.ptr[i].val))
                return false;
            lua_rawset(lua, -3);
        }
        return true;
    default: return false;
    }
}

/* Answers the value and whether it is valid. */
static int convert_object(lua_State *lua) {
    lua_pushboolean(lua, push_object(lua, lua_touserdata(lua, 1)));
    return 2;
}

/* Pushes the value at `offset` and moves past it. The parsed tree is msgpack-c's memory, so it is
 * converted under protection, by the function in the first upvalue. */
static void unpack_next(lua_State *lua, Slice input, size_t *offset) {
    luaL_checkstack(lua, 3,
                    "too many return values at once; use unpack_one or unpack_limit instead.");
    size_t start = *offset;
    msgpack_unpacked tree;
    msgpack_unpacked_init(&tree);
    msgpack_unpack_return parsed = msgpack_unpack_next(&tree, input.data, input.len, offset);
    int status = 0;
    if (parsed == MSGPACK_UNPACK_SUCCESS) {
        lua_pushvalue(lua, lua_upvalueindex(1));
        lua_pushlightuserdata(lua, &tree.data);
        status = lua_pcall(lua, 1, 2, 0);
    }
    msgpack_unpacked_destroy(&tree);
    if (status == LUA_ERRMEM) interpreter_raise_no_memory(lua);
    if (status) lua_error(lua);
    if (parsed == MSGPACK_UNPACK_CONTINUE) luaL_error(lua, "Missing bytes in input.");
    if (parsed == MSGPACK_UNPACK_NOMEM_ERROR)
        luaL_error(lua, "Input is nested too deeply or has too many elements.");
    if (parsed != MSGPACK_UNPACK_SUCCESS || !lua_toboolean(lua, -1)) luaL_error(lua, BAD_FORMAT);
    lua_pop(lua, 1);
    watchdog_spend(lua, *offset - start);
}

/* Answers the next offset (-1 at the end) and up to `limit` values; without a limit or an offset,
 * just every value. */
static int unpack_some(lua_State *lua, int limit, int first) {
    Slice input = check_slice(lua, 1);
    if (limit < 0 || first < 0)
        return luaL_error(lua, "Invalid request to unpack with offset of %d and limit of %d.",
                          first, limit);
    size_t offset = (size_t)first;
    if (offset > input.len)
        return luaL_error(lua, "Start offset %d greater than input length %d.", first,
                          (int)input.len);
    interpreter_need(lua, (input.len - offset) * sizeof(msgpack_object));
    bool all = !limit && !first;
    int count = 0;
    for (; offset < input.len && (all || count < limit); count++) unpack_next(lua, input, &offset);
    if (all) return count;
    lua_pushnumber(lua, offset == input.len ? -1 : (double)offset);
    lua_insert(lua, -count - 1);
    return count + 1;
}

static int unpack(lua_State *lua) {
    return unpack_some(lua, 0, 0);
}

static int unpack_one(lua_State *lua) {
    return unpack_some(lua, 1, luaL_optint(lua, 2, 0));
}

static int unpack_limit(lua_State *lua) {
    return unpack_some(lua, luaL_checkint(lua, 2), luaL_optint(lua, 3, 0));
}

void msgpack_open(lua_State *lua) {
    static const luaL_Reg functions[] = {{"pack", pack},
                                         {"unpack", unpack},
                                         {"unpack_one", unpack_one},
                                         {"unpack_limit", unpack_limit},
                                         {NULL, NULL}};
    lua_newtable(lua);
    lua_pushcfunction(lua, convert_object);
    luaL_openlib(lua, NULL, functions, 1);
}
