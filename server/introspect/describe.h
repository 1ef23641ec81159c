/* A row of the command table, in the forms that COMMAND gives it. */
#pragma once

#include "server/call.h"

/* An element of COMMAND INFO. */
void describe_info(Call *call, const Command *command);
/* A pair of COMMAND DOCS. */
void describe_docs(Call *call, const Command *command);
/* A set of KEY_ flags. */
void describe_key_flags(Call *call, unsigned key_flags);
