#include "server/script/lua/watchdog.h"

#include "server/script/lua/interpreter.h"

enum { STEPS_PER_CHECK = 500 };

long watchdog_steps_left;

static Overseer *current_overseer;
static const char *verdict;

static void on_count(lua_State *lua, lua_Debug *frame) {
    (void)frame;
    if (lua_gethookcount(lua) != STEPS_PER_CHECK) watchdog_attach(lua);
    watchdog_check(lua);
}

/* Coroutines inherit the hook. */
void watchdog_attach(lua_State *lua) {
    lua_sethook(lua, on_count, LUA_MASKCOUNT, STEPS_PER_CHECK);
}

void watchdog_begin(Overseer *overseer) {
    current_overseer = overseer;
}

void watchdog_end(void) {
    current_overseer = NULL;
    verdict = NULL;
}

bool watchdog_has_fired(void) {
    return verdict != NULL;
}

void watchdog_check(lua_State *lua) {
    if (!verdict && current_overseer) verdict = current_overseer();
    watchdog_steps_left = verdict ? 0 : STEPS_PER_CHECK;
    if (!verdict) return;
    /* Whoever catches the error gets it again at the next instruction. */
    lua_sethook(lua, on_count, LUA_MASKCOUNT, 1);
    interpreter_raise(lua, verdict);
}
