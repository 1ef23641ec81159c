/* Where a collection lives while it is changed: under a key, or in a draft.
 *
 * A zeroed Entry is a *draft*: it belongs to no database and needs no lock, yet every function of
 * the collection types accepts it, and draft.item reads like any item. A result is built in one
 * and then replaces a key in a single step, so the key may be among the inputs, and a failure on
 * the way changes nothing. End every draft with draft_commit or draft_discard. */
#pragma once

#include "store/store.h"

/* [shard] Gives `to` the value of a draft that is not empty. The draft ends either way; false
 * when memory runs out. */
bool draft_commit(Entry *draft, Entry *to, int64_t expiry_ms);
void draft_discard(Entry *draft);

/* For the types: entry_set and its kin, for keys and drafts alike. They keep the expiry time. */
bool value_set(Entry *entry, ValueType type, Slice value);
bool value_set_box(Entry *entry, ValueType type, Box *box);
/* Shrinking never fails. */
bool value_resize(Entry *entry, size_t value_len);
void value_delete(Entry *entry);
