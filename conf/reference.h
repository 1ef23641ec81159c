/* Describes the settings table to people. Errors show in ferror(out). */
#pragma once

#include <stdio.h>

/* For --help. */
void reference_print_flags(FILE *out);
/* For the manual. */
void reference_print_markdown(FILE *out);
/* For duokv.conf: every setting at its default, commented out. */
void reference_print_config(FILE *out);
