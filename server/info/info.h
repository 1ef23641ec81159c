/* What INFO shares with the features that add lines to it. */
#pragma once

#include "protocol/buffer.h"

#include <stdint.h>

/* Forty random hex digits that tell this run of the process from any other. */
const char *info_run_id(void);

/* Append "name:value\r\n". */
void info_count(Buffer *out, const char *name, uint64_t value);
void info_text(Buffer *out, const char *name, const char *text);
/* With two decimals; 0 when there is nothing to divide by. */
void info_ratio(Buffer *out, const char *name, double part, double whole);
/* Two lines: the count, and name_human as in 1.50M. */
void info_bytes(Buffer *out, const char *name, uint64_t bytes);
