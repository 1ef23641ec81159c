#pragma once

#include "server/reply.h"

/* Replies with text for a person to read, and frees it. */
static inline void reply_report(Call *call, Buffer *text) {
    if (text->failed)
        reply_out_of_memory(call);
    else
        reply_verbatim(call, buffer_slice(text));
    buffer_free(text);
}
