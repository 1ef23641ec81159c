/* The command table as a page of the manual. */
#pragma once

#include <stdio.h>

/* Instead of serving: it indexes the table. Errors show in ferror(out). */
void reference_print_commands(FILE *out);
