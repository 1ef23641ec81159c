/* The scripts that EVAL and SCRIPT LOAD have compiled. Change it [alone]; read it at the [gate].
 *
 * A script is found by its text as well as by its digest, so EVAL computes SHA-1 only the first
 * time. What SCRIPT LOAD adds stays until a flush. What only EVAL added is dropped, least recently
 * used first, once there is very much of it: applications that paste values into their scripts
 * would otherwise fill the interpreter. */
#pragma once

#include "server/script/run.h"

/* Programs are borrowed until the cache next changes. */

/* By digest, in any letter case; NULL if unknown. */
const Program *cache_find(Slice sha);
/* Likewise, and counts as a use. */
const Program *cache_use(Slice sha);
/* Compiles the source unless it is there. NULL with the reason appended to `error`. */
const Program *cache_add(Slice source, bool for_good, Buffer *error);
void cache_flush(void);
Usage cache_usage(void);
