/* A *shift* is one command's work for a consumer: delivering or claiming a group's entries.
 *
 * What a consumer is given depends on the time, so a shift is logged by its outcome, in commands
 * that Redis replays too: XGROUP CREATECONSUMER, XCLAIM, XACK and XGROUP SETID. */
#pragma once

#include "server/commands/stream_parts.h"

enum { SHIFT_BATCH_MAX = 32 };

typedef struct Shift {
    Call *call;
    Slice key; /* open for change */
    Stream *stream;
    Group *group;
    Consumer *consumer; /* NULL until shift_join */

    /* The rest starts zeroed. */
    bool out_of_memory; /* for the caller to reply, unless it has delivered something */
    bool changed;
    size_t logged_name_bytes;
    struct {
        StreamId ids[SHIFT_BATCH_MAX];
        size_t len;
        int64_t time_ms;
        uint64_t count;
    } batch; /* deliveries that are alike, waiting to be logged as one XCLAIM */
} Shift;

/* Finds or creates the consumer, and notes that it was seen. False when memory runs out. */
bool shift_join(Shift *shift, Slice name);
/* Makes an entry pending, for shift_deliver. NULL when memory runs out. */
Item *shift_add_pending(Shift *shift, StreamId id);
/* False once memory has run out, or the reply or the log has grown too large for more entries. */
bool shift_has_room(const Shift *shift);
/* Gives a pending entry to the consumer, as delivered at that time and so many times. */
void shift_deliver(Shift *shift, Item *pending, int64_t time_ms, uint64_t count);
/* Drops a pending entry that is no longer in the stream. */
void shift_forget(Shift *shift, Item *pending);
/* Logs the group's last_id and entries_read. */
void shift_log_position(Shift *shift);
/* Logs what is left and reports any change. The shift may then be given another key. */
void shift_end(Shift *shift);
