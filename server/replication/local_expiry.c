/* A note is an item with the key's name and expiry and no value, so a table finds those that are
 * due just as it does in the keyspace. */
#include "server/replication/local_expiry.h"

#include "server/clients/pause.h"
#include "server/dispatch.h"
#include "server/replication/bell.h"
#include "server/stall.h"
#include "server/timing.h"
#include "store/memory.h"

static struct {
    Lock lock;     /* taken after a shard's, never before */
    Table *tables; /* by database; NULL until the first note */
} notes;

/* Where the first worker's sweep stands. */
static struct {
    int db;
    uint32_t cursor;
} sweep;

/* [shard] Sees a hidden key too, and does not count as using it. */
static int64_t expiry_of(const Session *session, int db, Key key) {
    const Item *item = table_find(store_table(session, db, key.hash), key.hash, key.name);
    return item ? item_expiry(item) : EXPIRY_NEVER;
}

static void replace_note(Table *table, Key key, int64_t expiry_ms) {
    Item *note = table_find(table, key.hash, key.name);
    if (note) {
        table_remove(table, key.hash, note);
        item_free(note);
    }
    /* Without memory for a note, the key stays hidden until the next full sync. */
    note = expiry_ms == EXPIRY_NEVER ? NULL : item_new(key.name, SLICE(""), expiry_ms);
    if (!note) return;
    table_insert(table, key.hash, note);
    table_note_expiry(table, key.hash, expiry_ms);
}

void local_expiry_key_changed(const Change *change) {
    if (change->client ? change->client->replays : change->class != EVENT_EVICTED) return;
    Key key = store_key(change->key);
    int64_t expiry_ms =
        change->client ? expiry_of(change->worker->session, change->db, key) : EXPIRY_NEVER;
    lock_acquire(&notes.lock);
    if (!notes.tables && expiry_ms != EXPIRY_NEVER)
        notes.tables = memory_zalloc((size_t)store_databases(server.store) * sizeof(Table));
    if (notes.tables) replace_note(&notes.tables[change->db], key, expiry_ms);
    lock_release(&notes.lock);
}

void local_expiry_forget(void) {
    for (int db = 0; notes.tables && db < store_databases(server.store); db++)
        table_destroy(&notes.tables[db]);
    memory_free(notes.tables);
    notes.tables = NULL;
    sweep.cursor = 0;
}

void local_expiry_database_changed(const DatabaseChange *change) {
    if (!notes.tables) return;
    if (change->db == ALL_DATABASES) {
        local_expiry_forget();
    } else if (change->kind == DATABASE_FLUSH) {
        table_destroy(&notes.tables[change->db]);
    } else {
        /* A walk that is cut short leaves the table's bound on expiry times too late. */
        if (sweep.cursor) notes.tables[sweep.db].earliest_expiry = 0;
        sweep.cursor = 0;
        Table other = notes.tables[change->other_db];
        notes.tables[change->other_db] = notes.tables[change->db];
        notes.tables[change->db] = other;
    }
}

static void take_note(void *taken, Item *note) {
    if (!buffer_reserve(taken, sizeof(void *))) {
        table_note_expiry(&notes.tables[sweep.db], hashing_key(item_key(note)), item_expiry(note));
        return;
    }
    table_remove(&notes.tables[sweep.db], hashing_key(item_key(note)), note);
    buffer_append(taken, (Slice){(const char *)&note, sizeof(void *)});
}

/* Moves one segment's due notes, as pointers, into `taken`. False at the end of the sweep. */
static bool take_due_notes(int64_t now_ms, Buffer *taken) {
    for (; notes.tables && sweep.db < store_databases(server.store); sweep.db++) {
        Table *table = &notes.tables[sweep.db];
        if (!sweep.cursor && (!table->count || table->earliest_expiry >= (uint64_t)now_ms))
            continue;
        sweep.cursor =
            table_expire_segment(table, sweep.cursor, now_ms, take_note, taken, &(size_t){0});
        return true;
    }
    sweep.db = 0;
    return false;
}

static void remove_if_unchanged(Worker *worker, int db, const Item *note) {
    Session *session = worker->session;
    Key key = store_key(item_key(note));
    dispatch_lock(worker, (Scope){.shards = store_shard_set(key.hash)});
    if (expiry_of(session, db, key) == item_expiry(note)) {
        session->expiry_mode = EXPIRY_REMOVE;
        store_read(session, db, key);
        session->expiry_mode = worker_expiry_mode();
    }
    dispatch_unlock(worker, false);
}

static void sweep_on(Worker *worker, Mail *mail) {
    bell_answer(worker, mail);
    local_expiry_sweep(worker);
    timing_settle(worker); /* the time is not that of the next command */
    FOR_EACH_FEATURE (feature, unlocked) feature->hooks.unlocked(worker);
}

void local_expiry_sweep(Worker *worker) {
    static Bell bell = {.mail.deliver = sweep_on};
    if (pause_holds_writes() || stall_is_on() || server.stopping || server.active_expiry_off)
        return;
    Buffer taken = {0};
    lock_acquire(&notes.lock);
    bool goes_on = take_due_notes(worker->session->now_ms, &taken);
    lock_release(&notes.lock);
    Item **due = (Item **)taken.data;
    for (size_t i = 0; i < taken.len / sizeof(void *); i++) {
        remove_if_unchanged(worker, sweep.db, due[i]);
        item_free(due[i]);
    }
    buffer_free(&taken);
    if (!goes_on) return;
    if (!sweep.cursor) sweep.db++;
    bell_ring(&bell, worker);
}
