/* Changing when a key expires, for every command that does. The key's shard is locked. */
#pragma once

#include "server/call.h"

/* The Unix time in milliseconds that lies `amount` units after `base_ms`. False after replying
 * with an error, if that overflows or `amount` is below `least`. */
bool expiry_read(Call *call, Slice amount, int64_t least, int64_t unit_ms, int64_t base_ms,
                 int64_t *expiry_ms);
/* Gives a present key any time, deleting it if that has passed; reports and logs the change. False
 * when memory runs out, with nothing replied. */
bool expiry_set(Call *call, Entry *entry, int64_t expiry_ms);
/* Likewise, takes away the expiry that a key has. */
bool expiry_clear(Call *call, Entry *entry);
