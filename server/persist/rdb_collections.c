/* The codecs of lists, sets, hashes and sorted sets.
 *
 * Whatever its form in the file, a collection is read as a run of elements and rebuilt, so no byte
 * of the input is trusted or kept as it came. Small ones are written as plain runs too: Redis's
 * listpacks would be shorter once compressed, but take us longer both to write and to read. */
#include "server/persist/rdb_value.h"
#include "store/types/bulk.h"
#include "store/types/hash.h"
#include "store/types/list.h"
#include "store/types/set.h"

#include <math.h>

/* Redis keeps a list's nodes as they come, and this is the size that it gives its own. */
enum { NODE_BYTES = 8000 };

/* Writing. */

typedef struct Output {
    Buffer *out;
    bool compresses;
} Output;

RdbType rdb_list_form(const Item *item) {
    return item->boxed ? RDB_LIST_NODES : RDB_LIST;
}

RdbType rdb_set_form(const Item *item) {
    (void)item;
    return RDB_SET;
}

RdbType rdb_hash_form(const Item *item) {
    (void)item;
    return RDB_HASH;
}

RdbType rdb_zset_form(const Item *item) {
    (void)item;
    return RDB_ZSET;
}

static void put_node(Buffer *out, RdbListpack *node, bool compresses) {
    rdb_put_length(out, RDB_NODE_LISTPACK);
    rdb_listpack_put(node, out, compresses);
}

static void put_nodes(Buffer *out, const Item *item, bool compresses) {
    RdbListpack node = {0};
    size_t start = out->len, full_nodes = 0;
    ListWalk walk = list_walk_from(item, LIST_LEFT);
    for (Slice element; !node.bytes.failed && list_next(&walk, &element);) {
        if (node.count && node.bytes.len + element.len > NODE_BYTES) {
            put_node(out, &node, compresses);
            full_nodes++;
        }
        rdb_listpack_add(&node, element);
    }
    put_node(out, &node, compresses);
    rdb_put_length(&node.bytes, full_nodes + 1);
    buffer_insert(out, start, buffer_slice(&node.bytes));
    buffer_free(&node.bytes);
}

void rdb_list_put(Buffer *out, const Item *item, bool compresses) {
    if (rdb_list_form(item) == RDB_LIST_NODES) {
        put_nodes(out, item, compresses);
        return;
    }
    rdb_put_length(out, list_length(item));
    ListWalk walk = list_walk_from(item, LIST_LEFT);
    for (Slice element; list_next(&walk, &element);) rdb_put_string(out, element, compresses);
}

static bool put_member(void *context, Slice name, Slice value) {
    (void)value;
    const Output *output = context;
    rdb_put_string(output->out, name, output->compresses);
    return true;
}

static bool put_field(void *context, Slice name, Slice value) {
    const Output *output = context;
    rdb_put_string(output->out, name, output->compresses);
    rdb_put_string(output->out, value, output->compresses);
    return true;
}

static bool put_scored(void *context, ScoredMember pair) {
    const Output *output = context;
    rdb_put_string(output->out, pair.member, output->compresses);
    rdb_put_double(output->out, pair.score);
    return true;
}

void rdb_set_put(Buffer *out, const Item *item, bool compresses) {
    rdb_put_length(out, set_length(item));
    set_visit(item, put_member, &(Output){out, compresses});
}

void rdb_hash_put(Buffer *out, const Item *item, bool compresses) {
    rdb_put_length(out, hash_length(item));
    hash_visit(item, put_field, &(Output){out, compresses});
}

void rdb_zset_put(Buffer *out, const Item *item, bool compresses) {
    rdb_put_length(out, zset_length(item));
    /* A small one loads fastest in its own order, and a large one in Redis highest first. */
    zset_walk(item, zset_all(item), item->boxed, put_scored, &(Output){out, compresses});
}

/* Reading. */

/* A collection's members: either so many in the file, or packed into one string of it. */
typedef struct Members {
    RdbReader *reader;
    bool is_packed;
    uint64_t left;
    RdbPacked packed;
    RdbElement name, value;
    Buffer kept_name;
} Members;

static bool is_packed(RdbType type, RdbPacking *packing) {
    switch (type) {
    case RDB_HASH_ZIPMAP: *packing = RDB_ZIPMAP; return true;
    case RDB_SET_INTSET: *packing = RDB_INTSET; return true;
    case RDB_LIST_ZIPLIST:
    case RDB_LIST_ZIPLISTS:
    case RDB_ZSET_ZIPLIST:
    case RDB_HASH_ZIPLIST: *packing = RDB_ZIPLIST; return true;
    case RDB_LIST_NODES:
    case RDB_SET_LISTPACK:
    case RDB_ZSET_LISTPACK:
    case RDB_HASH_LISTPACK: *packing = RDB_LISTPACK; return true;
    default: return false;
    }
}

static Members members_open(RdbReader *reader, RdbType type) {
    Members members = {reader};
    RdbPacking packing;
    Slice bytes;
    if (!is_packed(type, &packing)) {
        if (!rdb_read_length(reader, &members.left)) members.left = 0;
    } else if (rdb_read_string(reader, &bytes)) {
        members.is_packed = true;
        members.packed = rdb_packed_open(packing, bytes);
    }
    return members;
}

/* False if anything went wrong since they were opened. */
static bool members_close(Members *members) {
    buffer_free(&members->kept_name);
    if (members->packed.damaged) rdb_fail(members->reader, "invalid packed collection");
    return !*members->reader->error;
}

/* With `is_followed` the name lasts while the value or score behind it is read. */
static bool next_name(Members *members, bool is_followed, Slice *name) {
    if (members->is_packed) {
        if (!rdb_packed_next(&members->packed, &members->name)) return false;
        *name = members->name.text;
        return true;
    }
    if (!members->left) return false;
    members->left--;
    if (!is_followed) return rdb_read_string(members->reader, name);
    members->kept_name.len = 0;
    if (!rdb_keep_string(members->reader, &members->kept_name)) return false;
    *name = buffer_slice(&members->kept_name);
    return true;
}

static bool next_value(Members *members, Slice *value) {
    if (!members->is_packed) return rdb_read_string(members->reader, value);
    if (!rdb_packed_next(&members->packed, &members->value)) members->packed.damaged = true;
    *value = members->value.text;
    return !members->packed.damaged;
}

static bool next_score(Members *members, RdbType type, double *score) {
    Slice text;
    bool read = type == RDB_ZSET ? rdb_read_double(members->reader, score)
                : type == RDB_ZSET_TEXT_SCORES
                    ? rdb_read_double_text(members->reader, score)
                    : next_value(members, &text) && number_parse_double(text, score);
    return (read && !isnan(*score)) || rdb_fail(members->reader, "invalid score");
}

static bool check_put(RdbReader *reader, PutResult result) {
    if (result == PUT_EXISTED) return rdb_fail(reader, "a member comes twice");
    return result == PUT_ADDED || rdb_fail_for_memory(reader);
}

static bool end_bulk(RdbReader *reader, Bulk *bulk) {
    return bulk_end(bulk) || rdb_fail_for_memory(reader);
}

static bool read_elements(RdbReader *reader, RdbType type, Bulk *list) {
    Members members = members_open(reader, type);
    for (Slice element; next_name(&members, false, &element);)
        if (!check_put(reader, bulk_add_element(list, element))) break;
    return members_close(&members);
}

static bool read_node(RdbReader *reader, RdbType type, Bulk *list) {
    uint64_t kind = RDB_NODE_LISTPACK;
    if (type == RDB_LIST_NODES && !rdb_read_length(reader, &kind)) return false;
    if (kind == RDB_NODE_LISTPACK) return read_elements(reader, type, list);
    if (kind != RDB_NODE_ELEMENT) return rdb_fail(reader, "invalid kind of list node");
    Slice element;
    return rdb_read_string(reader, &element) && check_put(reader, bulk_add_element(list, element));
}

bool rdb_list_read(RdbReader *reader, RdbType type, Entry *draft) {
    Bulk list;
    bulk_begin(&list, draft, TYPE_LIST);
    if (type == RDB_LIST || type == RDB_LIST_ZIPLIST)
        return read_elements(reader, type, &list) && end_bulk(reader, &list);
    uint64_t nodes;
    if (!rdb_read_length(reader, &nodes)) return false;
    for (; nodes > 0; nodes--)
        if (!read_node(reader, type, &list)) return false;
    return end_bulk(reader, &list);
}

bool rdb_set_read(RdbReader *reader, RdbType type, Entry *draft) {
    Bulk set;
    bulk_begin(&set, draft, TYPE_SET);
    Members members = members_open(reader, type);
    for (Slice member; next_name(&members, false, &member);)
        if (!check_put(reader, bulk_add_member(&set, member))) break;
    return members_close(&members) && end_bulk(reader, &set);
}

bool rdb_hash_read(RdbReader *reader, RdbType type, Entry *draft) {
    Bulk hash;
    bulk_begin(&hash, draft, TYPE_HASH);
    Members members = members_open(reader, type);
    for (Slice field, value; next_name(&members, true, &field) && next_value(&members, &value);)
        if (!check_put(reader, bulk_add_field(&hash, field, value))) break;
    return members_close(&members) && end_bulk(reader, &hash);
}

bool rdb_zset_read(RdbReader *reader, RdbType type, Entry *draft) {
    Bulk zset;
    bulk_begin(&zset, draft, TYPE_ZSET);
    Members members = members_open(reader, type);
    ScoredMember pair = {0};
    while (next_name(&members, true, &pair.member) && next_score(&members, type, &pair.score))
        if (!check_put(reader, bulk_add_scored(&zset, pair))) break;
    return members_close(&members) && end_bulk(reader, &zset);
}
