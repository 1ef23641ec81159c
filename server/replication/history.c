#include "server/replication/history.h"

#include "server/args.h"
#include "server/persist/saving.h"
#include "server/process/log.h"
#include "server/replication/backlog.h"

#include <ctype.h>
#include <event2/util.h>

History history;

/* What the snapshot file said at start. */
static struct {
    HistoryId id;
    int64_t position;
    int db;
} saved = {.position = -1, .db = -1};

HistoryId history_random_id(void) {
    HistoryId id = {0};
    evutil_secure_rng_get_bytes(id.text, HISTORY_ID_LENGTH);
    for (int i = 0; i < HISTORY_ID_LENGTH; i++) id.text[i] = "0123456789abcdef"[id.text[i] & 0xf];
    return id;
}

bool history_parse_id(Slice text, HistoryId *id) {
    if (text.len != HISTORY_ID_LENGTH) return false;
    for (size_t i = 0; i < text.len; i++)
        if (!isalnum((unsigned char)text.data[i])) return false;
    *id = (HistoryId){0};
    memcpy(id->text, text.data, text.len);
    return true;
}

static void begin_afresh(HistoryId id) {
    history = (History){.id = id, .former_end = -1};
    memset(history.former_id.text, '0', HISTORY_ID_LENGTH);
}

void history_adopt(HistoryId id, uint64_t position, int db) {
    begin_afresh(id);
    backlog_restart(position, db);
}

void history_branch(HistoryId id) {
    history = (History){id, history.id, (int64_t)backlog_end()};
    backlog_reselect();
}

void history_forget(void) {
    begin_afresh(history_random_id());
    backlog_stop();
}

bool history_includes(Slice id, int64_t position) {
    return backlog_is_on() && position >= 0 &&
           (arg_is(id, history.id.text) ||
            (arg_is(id, history.former_id.text) && position <= history.former_end));
}

void history_put_fields(Buffer *aux) {
    if (!backlog_is_on()) return; /* writes are not being counted */
    rdb_put_aux_integer(aux, "repl-stream-db", backlog_db());
    rdb_put_aux(aux, "repl-id", slice_of(history.id.text));
    rdb_put_aux_integer(aux, "repl-offset", (int64_t)backlog_end());
}

void history_take_db(void *db, Slice name, Slice value) {
    int64_t number;
    if (arg_is(name, "repl-stream-db") && number_parse_integer(value, &number))
        *(int *)db = number >= 0 && number < store_databases(server.store) ? (int)number : -1;
}

static void take_field(void *unused, Slice name, Slice value) {
    (void)unused;
    history_take_db(&saved.db, name, value);
    if (arg_is(name, "repl-id")) history_parse_id(value, &saved.id);
    if (arg_is(name, "repl-offset") && !number_parse_integer(value, &saved.position))
        saved.position = -1;
}

void history_start(void) {
    begin_afresh(history_random_id());
    saving_fields = (SavedFields){history_put_fields, take_field};
}

void history_resume_saved(void) {
    /* Replicas would never hear of the keys that a primary's load has dropped. */
    if (!*saved.id.text || saved.position < 0 || saved.db < 0 || loading_counts()->keys_expired)
        return;
    history_adopt(saved.id, (uint64_t)saved.position, saved.db);
    if (!server_is_replica()) history_branch(history_random_id());
}
