#include "server/changes.h"

#include "protocol/resp.h"
#include "server/feature.h"
#include "server/net/worker.h"

enum { EFFECTS_KEPT_BYTES = 64 * 1024 };

static void announce(const Change *change) {
    FOR_EACH_FEATURE (feature, key_changed) feature->hooks.key_changed(change);
}

void changes_report(const Change *change) {
    counter_add(&change->worker->changes, 1);
    announce(change);
}

void changes_report_removal(Worker *worker, int db, Slice key, EventClass class) {
    bool expired = class == EVENT_EXPIRED;
    worker->stats.expired_keys += expired;
    worker->stats.evicted_keys += !expired;
    /* On its own, it is logged at once: the shard may be locked for this removal alone. */
    bool on_its_own = worker->effects.count == 0;
    effects_add(worker, db, 2, (Slice[]){SLICE("DEL"), key});
    if (on_its_own) effects_commit(worker);
    announce(&(Change){worker, NULL, db, key, class, expired ? "expired" : "evicted", true});
}

static void on_expired(Session *session, int db, Slice key) {
    changes_report_removal(session->owner, db, key, EVENT_EXPIRED);
}

static void on_added(Session *session, int db, Slice key) {
    announce(&(Change){session->owner, NULL, db, key, EVENT_NEW, "new", false});
}

void changes_follow_session(Worker *worker) {
    worker->session->owner = worker;
    worker->session->on_expired = on_expired;
    worker->session->on_added = on_added;
}

static void announce_database(const DatabaseChange *change) {
    FOR_EACH_FEATURE (feature, database_changed) feature->hooks.database_changed(change);
}

void changes_flush(Worker *worker, int db, bool lazily) {
    announce_database(&(DatabaseChange){worker, DATABASE_FLUSH, db, 0});
    for (int each = 0; each < store_databases(server.store); each++) {
        if (db != ALL_DATABASES && db != each) continue;
        size_t keys = store_database_stats(worker->session, each).keys;
        counter_add(&worker->changes, keys);
        if (keys) store_flush(worker->session, each, lazily);
    }
}

void changes_swap(Worker *worker, int db, int other_db) {
    announce_database(&(DatabaseChange){worker, DATABASE_SWAP, db, other_db});
    store_swap(worker->session, db, other_db);
    counter_add(&worker->changes, 1);
}

bool effects_are_wanted(void) {
    return FEATURES_FOR(effects) != 0;
}

void effects_add(Worker *worker, int db, int argc, const Slice *argv) {
    effects_add_named(worker, db, argv[0], argc - 1, argv + 1);
}

/* Where the next command is to be written. */
static Buffer *begin_effect(Worker *worker, int db) {
    Effects *effects = &worker->effects;
    if (effects->count++ == 0) effects->first_db = effects->last_db = db;
    if (db != effects->last_db) {
        char text[NUMBER_TEXT_MAX];
        Slice select[] = {SLICE("SELECT"), number_format_integer(text, db)};
        resp_command(&effects->commands, 2, select);
        effects->last_db = db;
    }
    return &effects->commands;
}

void effects_add_named(Worker *worker, int db, Slice name, int count, const Slice *arguments) {
    if (!effects_are_wanted()) return;
    Buffer *out = begin_effect(worker, db);
    resp_header(out, RESP_ARRAY, count + 1);
    resp_bulk(out, name);
    for (int i = 0; i < count; i++) resp_bulk(out, arguments[i]);
}

void effects_add_encoded(Worker *worker, int db, Slice command) {
    if (effects_are_wanted()) buffer_append(begin_effect(worker, db), command);
}

void effects_commit(Worker *worker) {
    Effects *effects = &worker->effects;
    if (!effects->count) return;
    if (effects->count > 1) {
        buffer_insert(&effects->commands, 0, SLICE("*1\r\n$5\r\nMULTI\r\n"));
        buffer_append(&effects->commands, SLICE("*1\r\n$4\r\nEXEC\r\n"));
    }
    /* Only work that a shutdown cut short ends after it, and half of that must not be logged. */
    if (!server.stopping) {
        FOR_EACH_FEATURE (feature, effects) feature->hooks.effects(worker, effects);
    }
    effects->count = 0;
    effects->commands.len = 0;
    if (effects->commands.capacity > EFFECTS_KEPT_BYTES || effects->commands.failed)
        buffer_free(&effects->commands);
}
