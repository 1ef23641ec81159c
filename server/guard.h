/* Keeps DEBUG, and the settings that name files, from clients that were not granted them. */
#pragma once

#include "server/call.h"

/* [gate] For a CMD_PROTECTED command; replies with the refusal when it answers false. */
bool guard_admits(Call *call);
/* [gate] */
bool guard_allows_protected_settings(const Client *client);
