/* Which stream the backlog belongs to. An id and a position together name one state of the data.
 *
 * A server that starts to write on its own takes a new id, and remembers where it left the old one,
 * so that replicas of the old stream can continue. Read inside the gate, changed alone. */
#pragma once

#include "protocol/buffer.h"

#include <stdint.h>

enum { HISTORY_ID_LENGTH = 40 };

typedef struct HistoryId {
    char text[HISTORY_ID_LENGTH + 1];
} HistoryId;

typedef struct History {
    HistoryId id, former_id;
    int64_t former_end; /* the position up to which the two agree; -1 if there is no former one */
} History;

extern History history;

/* Any thread. */
HistoryId history_random_id(void);
/* Any thread. False unless the text has the form of an id. */
bool history_parse_id(Slice text, HistoryId *id);

/* Before workers run: takes a first id, and has it kept in the snapshot file from then on. */
void history_start(void);
/* After the first load: takes up the stream that the snapshot file came from, if it can. */
void history_resume_saved(void);
/* The data is that of another stream, at this position. */
void history_adopt(HistoryId id, uint64_t position, int db);
/* The stream goes on under another name. */
void history_branch(HistoryId id);
/* The data belongs to no known stream; this stops the backlog. */
void history_forget(void);
/* Whether the stream `id` up to `position` is the start of ours. */
bool history_includes(Slice id, int64_t position);

/* Adds the present id, position and database to an RDB file's fields. */
void history_put_fields(Buffer *aux);
/* For LoadOptions: stores a file's selected database in the int that `db` points to. */
void history_take_db(void *db, Slice name, Slice value);
