/* ACL LOG: the latest refusals and failed logins. All [gate]; the log has a lock of its own. */
#pragma once

#include "server/acl/selector.h"
#include "server/call.h"

/* `object` is the command, key or channel. A repeat of a recent entry only raises its count. */
void denials_add(const Call *call, DenialReason reason, Slice object, Slice user_name);
/* Newest first. */
void denials_reply(Call *call, size_t most);
void denials_clear(void);
