#include "store/types/map.h"

#include "store/heap.h"
#include "store/memory.h"
#include "store/types/limits.h"
#include "store/types/packed.h"

typedef struct MapBox {
    Box box;
    Table members;
    size_t member_bytes;
} MapBox;

static MapBox *box_of(const Item *item) {
    return (MapBox *)item_box(item);
}

/* The elements that a member takes in a pack. */
static size_t stride_of(ValueType type) {
    return type == TYPE_HASH ? 2 : 1;
}

/* The boxed form. */

typedef struct Visit {
    MemberVisitor *visit;
    void *context;
    bool stopped;
} Visit;

static void visit_item(void *context, Item *member) {
    Visit *visit = context;
    if (visit->stopped) return;
    visit->stopped = !visit->visit(visit->context, item_key(member), item_value(member));
}

static bool visit_boxed(const MapBox *map, MemberVisitor *visitor, void *context) {
    Visit visit = {visitor, context};
    uint32_t cursor = 0;
    do cursor = table_visit_segment(&map->members, cursor, visit_item, &visit);
    while (cursor && !visit.stopped);
    return !visit.stopped;
}

static bool insert_hashed(MapBox *map, uint64_t hash, Slice name, Slice value) {
    Item *member = item_new(name, value, EXPIRY_NEVER);
    if (!member) return false;
    table_insert(&map->members, hash, member);
    map->member_bytes += item_memory(member);
    return true;
}

static bool insert_absent(void *map, Slice name, Slice value) {
    return insert_hashed(map, hashing_key(name), name, value);
}

static PutResult put_boxed(MapBox *map, Slice name, Slice value) {
    uint64_t hash = hashing_key(name);
    Item *member = table_find(&map->members, hash, name);
    if (!member) return insert_hashed(map, hash, name, value) ? PUT_ADDED : PUT_FAILED;
    if (item_value(member).len != value.len) {
        size_t old_bytes = item_memory(member);
        Item *reshaped = item_reshape(member, value.len, EXPIRY_NEVER);
        if (!reshaped) return PUT_FAILED;
        if (reshaped != member) table_replace(&map->members, hash, member, reshaped);
        member = reshaped;
        map->member_bytes += item_memory(member) - old_bytes;
    }
    if (value.len) memcpy(item_bytes(member), value.data, value.len);
    return PUT_EXISTED;
}

static bool remove_boxed(MapBox *map, Slice name) {
    uint64_t hash = hashing_key(name);
    Item *member = table_find(&map->members, hash, name);
    if (!member) return false;
    table_remove(&map->members, hash, member);
    map->member_bytes -= item_memory(member);
    item_free_lazily(member);
    return true;
}

static size_t box_length(const Box *box) {
    return ((const MapBox *)box)->members.count;
}

static size_t box_bytes(const Box *box) {
    const MapBox *map = (const MapBox *)box;
    return sizeof *map + map->members.bytes + map->member_bytes;
}

static void box_free(Box *box) {
    table_destroy(&((MapBox *)box)->members);
    memory_free(box);
}

static MapBox *box_new(const BoxClass *class) {
    MapBox *map = memory_zalloc(sizeof *map);
    map->box.class = class;
    return map;
}

static Box *box_copy(const Box *box) {
    MapBox *copy = box_new(box->class);
    if (visit_boxed((const MapBox *)box, insert_absent, copy)) return &copy->box;
    box_free(&copy->box);
    return NULL;
}

static uint64_t box_compact(Box *box, uint64_t cursor) {
    return table_compact_segment(&((MapBox *)box)->members, (uint32_t)cursor);
}

static const BoxClass map_class = {.encoding = "hashtable",
                                   .length = box_length,
                                   .bytes = box_bytes,
                                   .copy = box_copy,
                                   .free = box_free,
                                   .compact = box_compact};

/* Puts a member into a map that is packed or absent, and leaves it boxed. */
static PutResult box_and_put(Entry *entry, ValueType type, Slice name, Slice value) {
    MapBox *map = box_new(&map_class);
    PutResult result = PUT_FAILED;
    if (map_visit(entry->item, insert_absent, map)) result = put_boxed(map, name, value);
    if (result != PUT_FAILED && value_set_box(entry, type, &map->box)) return result;
    box_free(&map->box);
    return PUT_FAILED;
}

/* The packed form. */

static bool find_packed(const Item *item, const PackValue *name, PackCursor *cursor) {
    *cursor = packed_front(item);
    return pack_find(cursor, name, stride_of(item->type));
}

static inline bool read_packed(PackCursor *cursor, ValueType type, Member *member) {
    PackValue element;
    if (!pack_next(cursor, &element)) return false;
    member->name = pack_text(&element, &member->name_room);
    bool has_value = type == TYPE_HASH && pack_next(cursor, &element);
    member->value = has_value ? pack_text(&element, &member->value_room) : SLICE("");
    return true;
}

static PutResult put_packed(Entry *entry, ValueType type, Slice name, Slice value) {
    PackLimits limits = type == TYPE_HASH ? type_limits.hash : type_limits.set;
    size_t stride = stride_of(type);
    PackValue pair[] = {pack_value(name), pack_value(value)};
    if (name.len > limits.value_bytes || value.len > limits.value_bytes ||
        !packed_has_room(entry->item, pair, stride))
        return box_and_put(entry, type, name, value);

    PackCursor cursor;
    if (entry->item && find_packed(entry->item, &pair[0], &cursor)) {
        bool stored =
            type == TYPE_SET || packed_splice(entry, pack_skip(cursor, 1), 1, &pair[1], 1);
        return stored ? PUT_EXISTED : PUT_FAILED;
    }
    if (map_length(entry->item) >= limits.entries) return box_and_put(entry, type, name, value);
    return packed_append(entry, type, pair, stride) ? PUT_ADDED : PUT_FAILED;
}

/* Either form. */

size_t map_length(const Item *item) {
    if (!item) return 0;
    return item->boxed ? box_length(item_box(item)) : packed_count(item) / stride_of(item->type);
}

bool map_get(const Item *item, Slice name, PackText *room, Slice *value) {
    if (!item) return false;
    if (item->boxed) {
        const Item *member = table_find(&box_of(item)->members, hashing_key(name), name);
        if (member && value) *value = item_value(member);
        return member != NULL;
    }
    PackValue element = pack_value(name);
    PackCursor cursor;
    if (!find_packed(item, &element, &cursor)) return false;
    cursor = pack_skip(cursor, 1);
    if (value && pack_next(&cursor, &element)) *value = pack_text(&element, room);
    return true;
}

bool map_visit(const Item *item, MemberVisitor *visit, void *context) {
    if (!item) return true;
    if (item->boxed) return visit_boxed(box_of(item), visit, context);
    Member member;
    for (PackCursor cursor = packed_front(item); read_packed(&cursor, item->type, &member);)
        if (!visit(context, member.name, member.value)) return false;
    return true;
}

uint32_t map_scan(const Item *item, uint32_t cursor, size_t count, MemberVisitor *visit,
                  void *context) {
    if (item->boxed)
        return table_scan(&box_of(item)->members, cursor, count, visit_item,
                          &(Visit){visit, context});
    map_visit(item, visit, context);
    return 0;
}

void map_random(const Item *item, Member *member) {
    if (item->boxed) {
        const Item *chosen = table_random(&box_of(item)->members);
        member->name = item_key(chosen);
        member->value = item_value(chosen);
        return;
    }
    PackCursor cursor = packed_seek(item, random_below(map_length(item)) * stride_of(item->type));
    read_packed(&cursor, item->type, member);
}

PutResult map_put(Entry *entry, ValueType type, Slice name, Slice value) {
    if (entry->item && entry->item->boxed) return put_boxed(box_of(entry->item), name, value);
    return put_packed(entry, type, name, value);
}

bool map_remove(Entry *entry, Slice name) {
    Item *item = entry->item;
    if (!item) return false;
    if (item->boxed) {
        if (!remove_boxed(box_of(item), name)) return false;
        if (map_length(item) == 0) value_delete(entry);
        return true;
    }
    PackValue element = pack_value(name);
    PackCursor cursor;
    if (!find_packed(item, &element, &cursor)) return false;
    packed_remove(entry, cursor, stride_of(item->type));
    return true;
}
