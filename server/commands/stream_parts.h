/* What the files of stream commands share. Helpers that can fail reply with the error themselves
 * and answer false. */
#pragma once

#include "server/commands/handler.h"
#include "store/types/stream_group.h"

/* Ids. */

typedef struct IdText {
    char bytes[2 * NUMBER_TEXT_MAX];
} IdText;

Slice id_format(StreamId id, IdText *room);
/* "ms-sequence", or "ms" alone with the sequence given here. Replies nothing. */
bool id_parse(Slice text, uint64_t default_sequence, StreamId *id);
bool reply_invalid_id(Call *call);
bool arg_id(Call *call, Slice arg, StreamId *id);
/* Likewise, or "-" or "+" for the lowest or highest id. */
bool arg_id_or_extreme(Call *call, Slice arg, uint64_t default_sequence, StreamId *id);
/* Checks that the arguments from argv[first] on are ids, for id_of_arg. */
bool arg_ids(Call *call, int first);
StreamId id_of_arg(Slice arg);
/* The ends of a range, where "(" leaves the id itself out. */
bool arg_range_start(Call *call, Slice arg, StreamId *id);
bool arg_range(Call *call, Slice start, Slice end, StreamRange *range);
/* A COUNT, where a negative one means 0. */
bool arg_entry_count(Call *call, Slice arg, size_t *count);

/* Replies. */

void reply_id(Call *call, StreamId id);
void reply_entry(Call *call, StreamEntry entry);
/* An array of the walk's next entries, up to `count`. */
void reply_entries(Call *call, StreamWalk walk, size_t count);
/* The two wordings of NOGROUP. `ending` is appended. */
bool reply_no_key_or_group(Call *call, Slice key, Slice group, const char *ending);
bool reply_no_group(Call *call, Slice key, Slice group);

/* Ends a change to the entry's stream, or to a new one if its key is absent. That is stored if the
 * change `succeeded`, and freed if memory ran out. */
bool call_finish_stream(Call *call, Entry *entry, Stream *stream, bool succeeded);
