#include "store/types/set.h"

#include "store/types/intset.h"
#include "store/types/limits.h"

size_t set_length(const Item *item) {
    return item_is_intset(item) ? intset_length(item) : map_length(item);
}

/* Redis 7.0 has no name for a packed set of strings, so that is called a hashtable too. */
const char *set_encoding(const Item *item) {
    return item_is_intset(item) ? "intset" : "hashtable";
}

static bool find_integer(const Item *item, Slice member, size_t *index) {
    PackValue value = pack_value(member);
    return pack_is_integer(&value) && intset_find(item, value.integer, index);
}

bool set_contains(const Item *item, Slice member) {
    size_t index;
    if (item_is_intset(item)) return find_integer(item, member, &index);
    return map_get(item, member, NULL, NULL);
}

bool set_visit(const Item *item, MemberVisitor *visit, void *context) {
    if (!item_is_intset(item)) return map_visit(item, visit, context);
    PackText room;
    for (size_t i = 0, length = intset_length(item); i < length; i++)
        if (!visit(context, pack_spell(intset_at(item, i), &room), SLICE(""))) return false;
    return true;
}

uint32_t set_scan(const Item *item, uint32_t cursor, size_t count, MemberVisitor *visit,
                  void *context) {
    if (!item_is_intset(item)) return map_scan(item, cursor, count, visit, context);
    set_visit(item, visit, context);
    return 0;
}

void set_random(const Item *item, Member *member) {
    if (!item_is_intset(item)) {
        map_random(item, member);
        return;
    }
    int64_t integer = intset_at(item, random_below(intset_length(item)));
    member->name = pack_spell(integer, &member->name_room);
    member->value = SLICE("");
}

static bool add_to_map(void *entry, Slice member, Slice value) {
    return map_put(entry, TYPE_SET, member, value) != PUT_FAILED;
}

/* Turns an intset into a map that has the new member too. */
static bool leave_intset(Entry *entry, Slice member) {
    Entry draft = {0};
    if (set_visit(entry->item, add_to_map, &draft) && add_to_map(&draft, member, SLICE("")))
        return draft_commit(&draft, entry, entry_expiry(entry));
    draft_discard(&draft);
    return false;
}

PutResult set_add(Entry *entry, Slice member) {
    const Item *item = entry->item;
    if (item && !item_is_intset(item)) return map_put(entry, TYPE_SET, member, SLICE(""));
    PackValue value = pack_value(member);
    size_t index = 0, length = set_length(item);
    bool is_integer = pack_is_integer(&value);
    if (is_integer && item && intset_find(item, value.integer, &index)) return PUT_EXISTED;

    bool added;
    if (is_integer && length < type_limits.intset_entries && length < PACKED_COUNT_MAX)
        added = intset_insert(entry, index, value.integer);
    else
        added = item ? leave_intset(entry, member) : add_to_map(entry, member, SLICE(""));
    return added ? PUT_ADDED : PUT_FAILED;
}

bool set_remove(Entry *entry, Slice member) {
    if (!item_is_intset(entry->item)) return map_remove(entry, member);
    size_t index;
    if (!find_integer(entry->item, member, &index)) return false;
    intset_remove(entry, index);
    return true;
}
