/* Glob patterns as in KEYS: *, ?, [a-c], [^a-c], and a backslash to escape. */
#pragma once

#include "server/call.h"

/* Linear in pattern and text, except that a part between two stars is tried at every position if
 * it is more than plain bytes, or case is ignored. */
bool glob_match(Slice pattern, Slice text);
bool glob_match_any_case(Slice pattern, Slice text);

/* For a pattern that a client will have matched against names of any length: replies with an error
 * and answers false if such a part is long. */
bool glob_admits(Call *call, Slice pattern, bool any_case);
