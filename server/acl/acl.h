/* Access control, as the rest of the server sees it. All [gate].
 *
 * Requests are checked by the feature's `admit` hook, nested ones too; these functions are for
 * commands that reach further than their arguments say. An internal client has no user and may do
 * anything. */
#pragma once

#include "server/net/client.h"

/* Borrowed until the gate is left. */
const char *acl_user_name(const Client *client);
/* Gives an internal client the rights of `caller`, or with NULL its own again. Undo it before
 * the call of `caller` ends. */
void acl_act_for(Client *stand_in, const Client *caller);

/* For a request whose arity is right. Logs nothing. */
bool acl_may_run(const Client *client, const Command *command, int argc, const Slice *argv);
bool acl_may_read_key(const Client *client, Slice key);
/* Whether rules that allow this call also allow reading every key, as SORT's BY and GET need. */
bool acl_may_read_all_keys(const Call *call);

/* Replaces the secrets in a copy of a request's argument list with "(redacted)". It changes
 * nothing unless the command is CMD_SECRET. */
void acl_redact(const Command *command, int argc, Slice *argv);
