/* Keeps running Lua code interruptible. Lua's count hook covers its own instructions; C functions
 * whose running time a script controls report their work with watchdog_spend. */
#pragma once

#include <lua.h>
#include <stdbool.h>

/* Called every few microseconds of work; it must not touch Lua. Answers NULL to go on, or the error
 * that ends the run, which no pcall can then hold back. */
typedef const char *Overseer(void);

void watchdog_attach(lua_State *lua);
/* Brackets a run. */
void watchdog_begin(Overseer *overseer);
void watchdog_end(void);
bool watchdog_has_fired(void);

/* Asks the overseer now. May raise. */
void watchdog_check(lua_State *lua);

extern long watchdog_steps_left;

/* A step is about one Lua instruction's worth of time. May raise. */
static inline void watchdog_spend(lua_State *lua, size_t steps) {
    watchdog_steps_left -= (long)steps;
    if (watchdog_steps_left < 0) watchdog_check(lua);
}
