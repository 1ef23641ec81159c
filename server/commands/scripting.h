/* What the rows and handlers of EVAL and FCALL share. */
#pragma once

#include "server/commands/handler.h"

/* A script may touch any key, declared or not, so it runs alone. */
enum {
    RUNS_SCRIPT = CMD_NOSCRIPT | CMD_STALE | CMD_SKIP_MONITOR | CMD_NO_MANDATORY_KEYS | CMD_ALONE,
    MANAGES_SCRIPTS = CMD_NOSCRIPT | CMD_ALONE,
};

/* clang-format off */
#define SCRIPT_ROW(name, handler, since_, subject, summary_) \
    {name, handler, -3, RUNS_SCRIPT | CMD_MAY_REPLICATE, ACL_SCRIPTING, \
     {KEYS_COUNTED_AT(2, KEY_RW | KEY_ACCESS | KEY_UPDATE)}, \
     since_, subject " numkeys:int [key ...] [arg ...]", summary_}
#define READ_ONLY_SCRIPT_ROW(name, handler, subject, summary_) \
    {name, handler, -3, RUNS_SCRIPT | CMD_READONLY, ACL_SCRIPTING, \
     {KEYS_COUNTED_AT(2, KEY_RO | KEY_ACCESS)}, \
     "7.0.0", subject " numkeys:int [key ...] [arg ...]", summary_}
/* clang-format on */

/* Whether SCRIPT FLUSH or FUNCTION FLUSH has no option but SYNC or ASYNC. */
static inline bool has_valid_flush_mode(const Call *call) {
    return call->argc == 2 ||
           (call->argc == 3 && (arg_is(call->argv[2], "SYNC") || arg_is(call->argv[2], "ASYNC")));
}
