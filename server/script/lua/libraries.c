/* Guards for the library functions that, left as they are, a script could crash or keep busy far
 * longer than its memory allows for; and the random numbers that Redis's scripts get. */
#include "server/script/lua/libraries.h"

#include "server/script/lua/interpreter.h"
#include "server/script/lua/sandbox.h"
#include "server/script/lua/watchdog.h"

#include <lua-bitop.h>
#include <math.h>
#include <stdint.h>

enum {
    TABLE_SLOT_BYTES = 16,
    QUICK_ELEMENTS_MAX = 2048, /* so few are moved or sorted quickly whatever they are */
    COROUTINE_STEPS = 100,
    HEX_DIGITS_MAX = 8,
};

static int guard_unpack(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    int64_t first = luaL_optint(lua, 2, 1);
    int64_t last = luaL_opt(lua, luaL_checkint, 3, (int)lua_objlen(lua, 1));
    if (last - first >= LUAI_MAXCSTACK) return luaL_error(lua, "too many results to unpack");
    return sandbox_call_original(lua);
}

static int guard_rep(lua_State *lua) {
    size_t len = check_slice(lua, 1).len;
    int count = luaL_checkint(lua, 2);
    if (!len || count <= 0) {
        lua_pushliteral(lua, "");
        return 1;
    }
    size_t bytes;
    if (__builtin_mul_overflow(len, (size_t)count, &bytes)) bytes = SIZE_MAX;
    interpreter_need(lua, bytes);
    watchdog_spend(lua, bytes);
    return sandbox_call_original(lua);
}

/* A few well-placed keys give a table a length of billions, which its functions would walk. */
static void spend_on_range(lua_State *lua, int64_t first) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    int64_t count = (int64_t)lua_objlen(lua, 1) - first;
    if (count <= QUICK_ELEMENTS_MAX) return;
    if (count * TABLE_SLOT_BYTES / 1024 > lua_gc(lua, LUA_GCCOUNT, 0))
        luaL_error(lua, "the range is too sparse to walk");
    watchdog_spend(lua, (size_t)count);
}

static int guard_insert(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    sandbox_check_writable(lua, 1);
    if (lua_gettop(lua) == 3) spend_on_range(lua, luaL_checkint(lua, 2));
    return sandbox_call_original(lua);
}

static int guard_remove(lua_State *lua) {
    if (lua_isnumber(lua, 2) && luaL_checkint(lua, 2) > 0)
        spend_on_range(lua, luaL_checkint(lua, 2));
    return sandbox_call_original(lua);
}

static int guard_walk(lua_State *lua) {
    spend_on_range(lua, 0);
    return sandbox_call_original(lua);
}

static int compare_watched(lua_State *lua) {
    watchdog_spend(lua, 1);
    if (lua_isnil(lua, lua_upvalueindex(1))) {
        lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
        return 1;
    }
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_insert(lua, 1);
    lua_call(lua, 2, 1);
    return 1;
}

/* Lua's quicksort is quadratic at worst, and only a comparison in Lua meets the count hook. */
static int guard_sort(lua_State *lua) {
    spend_on_range(lua, 0);
    lua_settop(lua, 2);
    if (lua_objlen(lua, 1) > QUICK_ELEMENTS_MAX && (lua_isnil(lua, 2) || lua_iscfunction(lua, 2)))
        lua_pushcclosure(lua, compare_watched, 1);
    return sandbox_call_original(lua);
}

/* Each coroutine counts its instructions afresh, so short ones would never meet the hook. */
static int guard_new_coroutine(lua_State *lua) {
    watchdog_spend(lua, COROUTINE_STEPS);
    return sandbox_call_original(lua);
}

/* The library negates the width before bounding it, which overflows for the lowest number. */
static int guard_tohex(lua_State *lua) {
    if (lua_gettop(lua) < 2) return sandbox_call_original(lua);
    double width = remainder(nearbyint(luaL_checknumber(lua, 2)), 0x1p32); /* as bit.tobit */
    if (!(width >= -HEX_DIGITS_MAX && width <= INT32_MAX)) width = -HEX_DIGITS_MAX;
    lua_pushnumber(lua, width);
    lua_replace(lua, 2);
    return sandbox_call_original(lua);
}

/* The generator of POSIX lrand48, so a seed gives the same numbers everywhere. */
#define RAND48_MULTIPLIER UINT64_C(0x5DEECE66D)
#define RAND48_SEEDED(seed) ((uint64_t)(seed) << 16 | 0x330E)
enum { RAND48_INCREMENT = 11, RAND48_DROPPED_BITS = 17, RAND48_FIRST_SEED = 0x1234ABCD };

static uint64_t random_state = RAND48_SEEDED(RAND48_FIRST_SEED);

static double next_fraction(void) {
    random_state = random_state * RAND48_MULTIPLIER + RAND48_INCREMENT;
    return (double)((random_state >> RAND48_DROPPED_BITS & INT32_MAX) % INT32_MAX) / INT32_MAX;
}

static int math_random(lua_State *lua) {
    double number = next_fraction();
    int count = lua_gettop(lua);
    if (count > 2) return luaL_error(lua, "wrong number of arguments");
    if (count) {
        double low = count == 2 ? luaL_checkint(lua, 1) : 1, high = luaL_checkint(lua, count);
        luaL_argcheck(lua, low <= high, count, "interval is empty");
        number = floor(number * (high - low + 1)) + low;
    }
    lua_pushnumber(lua, number);
    return 1;
}

static int math_randomseed(lua_State *lua) {
    random_state = RAND48_SEEDED((uint32_t)luaL_checkint(lua, 1));
    return 0;
}

static void guard_library(lua_State *lua, const char *name, const luaL_Reg *guards) {
    lua_getfield(lua, -1, name);
    sandbox_guard(lua, guards);
    lua_pop(lua, 1);
}

#define GUARDS(...) ((const luaL_Reg[]){__VA_ARGS__, {NULL, NULL}})

void libraries_open(lua_State *lua) {
    lua_pushcfunction(lua, luaopen_bit);
    lua_call(lua, 0, 1);
    lua_setfield(lua, -2, "bit");
    json_open(lua);
    lua_setfield(lua, -2, "cjson");
    msgpack_open(lua);
    lua_setfield(lua, -2, "cmsgpack");
    struct_open(lua);
    lua_setfield(lua, -2, "struct");
    lua_getfield(lua, -1, "string");
    search_install(lua);
    lua_pop(lua, 1);

    sandbox_guard(lua, GUARDS({"unpack", guard_unpack}));
    guard_library(lua, "bit", GUARDS({"tohex", guard_tohex}));
    guard_library(lua, "coroutine",
                  GUARDS({"create", guard_new_coroutine}, {"wrap", guard_new_coroutine}));
    guard_library(lua, "math", GUARDS({"random", math_random}, {"randomseed", math_randomseed}));
    guard_library(lua, "string", GUARDS({"rep", guard_rep}));
    guard_library(lua, "table",
                  GUARDS({"insert", guard_insert}, {"remove", guard_remove}, {"sort", guard_sort},
                         {"foreachi", guard_walk}));
}
