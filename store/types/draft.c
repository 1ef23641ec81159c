#include "store/types/draft.h"

static bool is_draft(const Entry *entry) {
    return !entry->session;
}

static bool set_expiring(Entry *entry, ValueType type, Slice value, int64_t expiry_ms) {
    if (!is_draft(entry)) return entry_set(entry, type, value, expiry_ms);
    Item *item = item_new(SLICE(""), value, EXPIRY_NEVER);
    if (!item) return false;
    item->type = type;
    draft_discard(entry);
    entry->item = item;
    return true;
}

bool draft_commit(Entry *draft, Entry *to, int64_t expiry_ms) {
    Item *item = draft->item;
    bool stored = set_expiring(to, item->type, item_value(item), expiry_ms);
    if (stored) {
        to->item->boxed = item->boxed;
        item->boxed = false; /* the box has a new owner */
    }
    draft_discard(draft);
    return stored;
}

void draft_discard(Entry *draft) {
    if (draft->item) item_free_lazily(draft->item);
    draft->item = NULL;
}

bool value_set(Entry *entry, ValueType type, Slice value) {
    return set_expiring(entry, type, value, entry_expiry(entry));
}

bool value_set_box(Entry *entry, ValueType type, Box *box) {
    if (!value_set(entry, type, (Slice){(const char *)&box, sizeof(void *)})) return false;
    entry->item->boxed = true;
    return true;
}

bool value_resize(Entry *entry, size_t value_len) {
    if (!is_draft(entry)) return entry_resize(entry, value_len);
    Item *item = item_reshape(entry->item, value_len, EXPIRY_NEVER);
    if (item) entry->item = item;
    return item != NULL;
}

void value_delete(Entry *entry) {
    if (is_draft(entry))
        draft_discard(entry);
    else
        entry_delete(entry);
}
