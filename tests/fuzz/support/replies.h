/* Reads the server's replies, strictly: malformed RESP2 or RESP3 is a finding. */
#pragma once

#include "tests/fuzz/support/fuzz.h"

/* Steps over one value. False, with `rest` as it was, if the value is incomplete. */
bool replies_skip(Slice *rest);
/* An integer, the header of an array and a bulk string; each must be there. */
int64_t replies_take_integer(Slice *rest);
int64_t replies_take_count(Slice *rest);
Slice replies_take_bulk(Slice *rest);
