/* Reading and changing one key. */
#include "store/keyspace.h"
#include "store/snapshot.h"

static void preserve(Session *session, int db, Item *item) {
    if (item->epoch != session->store->epoch) snapshot_preserve(session, db, item);
}

static void count_expiry(Partition *partition, int64_t expiry_ms, int sign) {
    if (expiry_ms == EXPIRY_NEVER) return;
    partition->expiring += (size_t)sign;
    partition->expiry_sum_ms += (__int128)sign * expiry_ms;
}

void keyspace_unlink(Session *session, int db, uint64_t hash, Item *item) {
    Partition *partition = keyspace_partition(session->store, db, hash);
    preserve(session, db, item);
    count_expiry(partition, item_expiry(item), -1);
    table_remove(&partition->table, hash, item);
}

__attribute__((noinline)) void keyspace_expire(Session *session, int db, uint64_t hash,
                                               Item *item) {
    keyspace_unlink(session, db, hash, item);
    if (session->on_expired) session->on_expired(session, db, item_key(item));
    item_free_lazily(item);
}

static inline Item *find_live(Session *session, int db, const Partition *partition, Key key) {
    Item *item = table_find(&partition->table, key.hash, key.name);
    if (!item) return NULL;
    if (item->expiry_form && keyspace_is_expired(session, item)) {
        if (session->expiry_mode == EXPIRY_REMOVE) keyspace_expire(session, db, key.hash, item);
        return NULL;
    }
    access_touch(session, item);
    return item;
}

__attribute__((flatten)) const Item *store_read(Session *session, int db, Key key) {
    return find_live(session, db, keyspace_partition(session->store, db, key.hash), key);
}

__attribute__((flatten)) void entry_open(Entry *entry, Session *session, int db, Key key) {
    Partition *partition = keyspace_partition(session->store, db, key.hash);
    *entry = (Entry){find_live(session, db, partition, key), key, session, partition, db};
    if (entry->item) preserve(session, db, entry->item);
}

/* Brings the table and the counts up to date after entry->item became `item`. */
__attribute__((noinline)) static void adopt(Entry *entry, Item *item, int64_t old_expiry_ms,
                                            int64_t expiry_ms) {
    Table *table = &entry->partition->table;
    if (!entry->item)
        table_insert(table, entry->key.hash, item);
    else if (entry->item != item)
        table_replace(table, entry->key.hash, entry->item, item);
    entry->item = item;
    if (expiry_ms == old_expiry_ms) return;
    count_expiry(entry->partition, old_expiry_ms, -1);
    count_expiry(entry->partition, expiry_ms, 1);
    /* A later time is within the bounds already noted. */
    if ((uint64_t)expiry_ms < (uint64_t)old_expiry_ms)
        table_note_expiry(table, entry->key.hash, expiry_ms);
}

static bool reshape(Entry *entry, size_t value_len, int64_t expiry_ms) {
    int64_t old_expiry_ms = item_expiry(entry->item);
    if (value_len == item_value(entry->item).len && expiry_ms == old_expiry_ms) return true;
    Item *item = item_reshape(entry->item, value_len, expiry_ms);
    if (item) adopt(entry, item, old_expiry_ms, expiry_ms);
    return item != NULL;
}

/* A key that only looks absent must make way for the one that takes its name. */
static void drop_hidden(const Entry *entry) {
    Item *hidden = table_find(&entry->partition->table, entry->key.hash, entry->key.name);
    if (!hidden) return;
    keyspace_unlink(entry->session, entry->db, entry->key.hash, hidden);
    item_free_lazily(hidden);
}

__attribute__((noinline)) static bool set_fresh(Entry *entry, Slice value, int64_t expiry_ms) {
    Item *old = entry->item, *item = item_new(entry->key.name, value, expiry_ms);
    if (!item) return false;
    item->epoch = entry->session->store->epoch;
    if (old)
        access_store(item, access_load(old));
    else
        access_start(entry->session, item);
    if (!old && entry->session->expiry_mode == EXPIRY_HIDE) drop_hidden(entry);
    adopt(entry, item, entry_expiry(entry), expiry_ms);
    if (old)
        item_free_lazily(old);
    else if (entry->session->on_added)
        entry->session->on_added(entry->session, entry->db, entry->key.name);
    return true;
}

bool entry_set(Entry *entry, ValueType type, Slice value, int64_t expiry_ms) {
    /* Reshaping may copy the old bytes, which is worth it only where it saves the allocation. */
    enum { RESHAPE_WITHIN_BYTES = 8 };
    Item *old = entry->item;
    if (old && !old->boxed &&
        item_value(old).len - value.len + RESHAPE_WITHIN_BYTES <= 2UL * RESHAPE_WITHIN_BYTES) {
        if (!reshape(entry, value.len, expiry_ms)) return false;
        if (value.data) item_fill(entry->item, value);
    } else if (!set_fresh(entry, value, expiry_ms)) {
        return false;
    }
    entry->item->type = type;
    return true;
}

bool entry_set_box(Entry *entry, ValueType type, Box *box, int64_t expiry_ms) {
    if (!entry_set(entry, type, (Slice){(const char *)&box, sizeof(void *)}, expiry_ms))
        return false;
    entry->item->boxed = true;
    return true;
}

bool entry_resize(Entry *entry, size_t value_len) {
    return reshape(entry, value_len, item_expiry(entry->item));
}

bool entry_set_expiry(Entry *entry, int64_t expiry_ms) {
    return reshape(entry, item_value(entry->item).len, expiry_ms);
}

void entry_delete(Entry *entry) {
    keyspace_unlink(entry->session, entry->db, entry->key.hash, entry->item);
    item_free_lazily(entry->item);
    entry->item = NULL;
}

bool entry_copy(Entry *to, const Item *from) {
    const Box *box = item_box(from);
    if (!box) return entry_set(to, from->type, item_value(from), item_expiry(from));
    Box *copy = box->class->copy(box);
    if (!copy) return false;
    if (entry_set_box(to, from->type, copy, item_expiry(from))) return true;
    copy->class->free(copy);
    return false;
}

bool entry_move(Entry *to, Entry *from) {
    Item *item = from->item;
    if (!entry_set(to, item->type, item_value(item), item_expiry(item))) return false;
    to->item->boxed = item->boxed;
    access_store(to->item, access_load(item));
    item->boxed = false; /* the box has a new owner */
    entry_delete(from);
    return true;
}
