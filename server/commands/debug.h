/* What the files with subcommands of DEBUG share. */
#pragma once

#include "server/call.h"

enum {
    DEBUG_FLAGS = CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_PROTECTED,
    /* To clients and to ACL rules DEBUG has no keys, so it cannot lock just theirs. */
    DEBUG_READS_KEYS = DEBUG_FLAGS | CMD_ALONE | CMD_KEEPS_ACCESS,
};

/* [alone] Looks a key up as it is stored, even if it has expired, and counts no hit or miss. */
const Item *debug_peek(Call *call, Slice key);
