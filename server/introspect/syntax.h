/* Turns a row's `syntax` into the tree of arguments that COMMAND DOCS gives. */
#pragma once

#include "server/call.h"

/* Replies with the array of the command's arguments. */
void syntax_reply_arguments(Call *call, const Command *command);
