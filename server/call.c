#include "server/call.h"

#include "server/feature.h"
#include "server/net/worker.h"
#include "server/reply.h"

const Item *call_find(Call *call, Slice key) {
    const Item *item = store_read(call->session, call->db, call_key(call, key));
    call->worker->stats.key_hits += item != NULL;
    call->worker->stats.key_misses += item == NULL;
    FOR_EACH_FEATURE (feature, key_read) feature->hooks.key_read(call, key, item != NULL);
    return item;
}

static bool check_type(Call *call, const Item *item, ValueType type) {
    return !item || item->type == type || type == TYPE_ANY || reply_wrong_type(call);
}

bool call_read(Call *call, Slice key, ValueType type, const Item **item) {
    *item = call_find(call, key);
    return check_type(call, *item, type);
}

void call_open(Call *call, Slice key, Entry *entry) {
    entry_open(entry, call->session, call->db, call_key(call, key));
}

bool call_write(Call *call, Slice key, ValueType type, Entry *entry) {
    call_open(call, key, entry);
    return check_type(call, entry->item, type);
}

void call_prefetch(Call *call, int index, int first, int step) {
    if ((index - first) % (step * TABLE_PREFETCH_GROUP) != 0 || call->argc - index <= step) return;
    Lookup lookups[TABLE_PREFETCH_GROUP];
    size_t count = 0;
    for (; count < TABLE_PREFETCH_GROUP && index < call->argc; index += step)
        lookups[count++] = store_lookup(call->session, call->db, hashing_key(call->argv[index]));
    table_prefetch(lookups, count);
}

void call_changed_in(Call *call, int db, Slice key, EventClass class, const char *event) {
    call->changed = true;
    changes_report(&(Change){call->worker, call->client, db, key, class, event, true});
}

void call_changed(Call *call, Slice key, EventClass class, const char *event) {
    call_changed_in(call, call->db, key, class, event);
}

void call_changed_quietly(Call *call, Slice key, EventClass class, const char *event) {
    call->changed = true;
    changes_report(&(Change){call->worker, call->client, call->db, key, class, event, false});
}

void call_delete(Call *call, Entry *entry) {
    entry_delete(entry);
    call_changed_in(call, entry->db, entry->key.name, EVENT_GENERIC, "del");
}

void call_effect(Call *call, int argc, const Slice *argv) {
    call->has_effects = true;
    /* A log must replay on a server that has not renamed the command. */
    const Command *top = call->command->parent ? call->command->parent : call->command;
    if (call->request_is_canonical && argv == call->argv && argc == call->argc && !top->renamed) {
        effects_add_encoded(call->worker, call->db, call->request);
        return;
    }
    Slice name = top->renamed && argv == call->argv ? slice_of(top->name) : argv[0];
    effects_add_named(call->worker, call->db, name, argc - 1, argv + 1);
}
