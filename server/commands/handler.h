/* Everything that a file of command handlers needs. */
#pragma once

#include "server/args.h"
#include "server/call.h"
#include "server/reply.h"

/* The handler of every "parent|help" row: lists the subcommands from the table. */
void help_command(Call *call);

/* clang-format off */
#define HELP_ROW(parent, categories_, since_) \
    {parent "|help", help_command, 2, CMD_LOADING | CMD_STALE, (categories_), .since = (since_), \
     .syntax = "", .summary = "Lists the subcommands."}
/* clang-format on */
