/* Glob patterns as in KEYS: *, ?, [a-c], [^a-c], and a backslash to escape. */
#pragma once

#include "store/slice.h"

/* At worst O(pattern x text), however many stars the pattern has. */
bool glob_match(Slice pattern, Slice text);
bool glob_match_any_case(Slice pattern, Slice text);
