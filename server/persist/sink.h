/* Where the bytes of a snapshot go. Embed it first in a larger struct.
 *
 * The functions answer false with errno set. They may block, but for a background snapshot they
 * run on a thread that writers may be waiting for, so they must never need the gate or a shard. */
#pragma once

#include "protocol/buffer.h"

typedef struct Sink {
    bool (*open)(struct Sink *sink);
    bool (*write)(struct Sink *sink, Slice bytes);
    /* Follows every successful `open`. Unless `whole`, what was written must be thrown away. */
    bool (*close)(struct Sink *sink, bool whole);
} Sink;
