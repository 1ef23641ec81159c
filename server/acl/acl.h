/* Access control, as the rest of the server sees it. All [gate].
 *
 * Requests are checked by the feature's `admit` hook, nested ones too; these functions are for
 * commands that reach further than their arguments say. An internal client or an outgoing link has
 * no user and may do anything. */
#pragma once

#include "server/net/client.h"

/* Borrowed until the gate is left. */
const char *acl_user_name(const Client *client);

/* Makes a newly accepted client the default user, or turns it away if protected-mode says so. */
void acl_greet(Client *client);
/* On its worker. A client that was waiting for AUTH is let in once none is needed. */
bool acl_is_logged_in(Client *client);
/* Answers false after replying WRONGPASS, and the client stays who it was. */
bool acl_log_in(Call *call, Slice name, Slice password);

/* For a request whose arity is right. Logs nothing. */
bool acl_may_run(const Client *client, const Command *command, int argc, const Slice *argv);
bool acl_may_read_key(const Client *client, Slice key);
/* Whether rules that allow this call also allow reading every key, as SORT's BY and GET need. */
bool acl_may_read_all_keys(const Call *call);

/* Replaces the secrets in a copy of a request's argument list with "(redacted)". It changes
 * nothing unless the command is CMD_SECRET. */
void acl_redact(const Command *command, int argc, Slice *argv);
