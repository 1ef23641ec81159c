/* SORT and SORT_RO, in four steps: copy the elements into rows, weigh each row, order the rows
 * (sort_order.h), and put out each element or the values that its GET patterns name.
 *
 * A pattern can name any key, so a call that has one runs alone. */
#include "server/acl/acl.h"
#include "server/commands/collection.h"
#include "server/commands/handler.h"
#include "server/commands/sort_order.h"
#include "store/memory.h"
#include "store/types/hash.h"
#include "store/types/list.h"
#include "store/types/set.h"
#include "store/types/zset.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

typedef enum Option { BY, GET, STORE, LIMIT, ASC, DESC, ALPHA, UNKNOWN_OPTION } Option;

static const struct {
    const char *name;
    int argc; /* the name counts */
} options[] = {
    [BY] = {"BY", 2},   [GET] = {"GET", 2},   [STORE] = {"STORE", 2}, [LIMIT] = {"LIMIT", 3},
    [ASC] = {"ASC", 1}, [DESC] = {"DESC", 1}, [ALPHA] = {"ALPHA", 1}, [UNKNOWN_OPTION] = {NULL, 1}};

/* The option at argv[at]. One that is cut short is unknown. */
static Option option_at(int argc, const Slice *argv, int at) {
    Option option = BY;
    while (option < UNKNOWN_OPTION &&
           (!arg_is(argv[at], options[option].name) || options[option].argc > argc - at))
        option++;
    return option;
}

static const char *find_star(Slice pattern) {
    return memchr(pattern.data, '*', pattern.len);
}

typedef struct Sort {
    Call *call;
    SortOrder order;
    bool keeps_order;  /* BY named no key */
    Slice by;          /* data is NULL if the elements are their own weights */
    Slice destination; /* likewise without STORE */
    int64_t offset, limit;
    Slice *gets; /* the patterns */
    size_t get_count;

    SortRow *rows;
    size_t count;
    Buffer elements;  /* each with a NUL behind it, so that no two have one address */
    PackText *digits; /* for each row, room for a text weight that a hash keeps as an integer */
    Buffer scratch;
    Entry draft; /* with STORE, the result */
} Sort;

static bool check_access(Call *call, Option option) {
    return acl_may_read_all_keys(call) ||
           reply_error(call, "ERR %s option of SORT denied due to insufficient ACL permissions.",
                       options[option].name);
}

static bool read_option(Sort *sort, Option option, const Slice *args) {
    Call *call = sort->call;
    switch (option) {
    case BY:
        sort->by = args[0];
        sort->keeps_order |= !find_star(args[0]);
        return !find_star(args[0]) || check_access(call, BY);
    case GET:
        if (!sort->gets && !(sort->gets = memory_try_array((size_t)call->argc, sizeof(Slice))))
            return reply_out_of_memory(call);
        sort->gets[sort->get_count++] = args[0];
        return check_access(call, GET);
    case STORE:
        sort->destination = args[0];
        return (call->command->flags & CMD_WRITE) || reply_syntax_error(call);
    case LIMIT:
        return arg_integer(call, args[0], &sort->offset) &&
               arg_integer(call, args[1], &sort->limit);
    case ASC:
    case DESC: sort->order.descending = option == DESC; return true;
    case ALPHA: sort->order.by_text = true; return true;
    default: return reply_syntax_error(call);
    }
}

static bool read_options(Sort *sort) {
    const Call *call = sort->call;
    for (int at = 2; at < call->argc;) {
        Option option = option_at(call->argc, call->argv, at);
        if (!read_option(sort, option, call->argv + at + 1)) return false;
        at += options[option].argc;
    }
    /* What is stored must come out the same on a replica, whatever its locale. */
    sort->order.by_locale = !sort->destination.data;
    return true;
}

/* What "prefix*suffix" or "prefix*suffix->field" names for an element; data is NULL if nothing.
 * The value may lie in `room`. When memory runs out, sort->scratch turns failed. */
static Slice look_up(Sort *sort, Slice pattern, Slice element, PackText *room) {
    const Slice nothing = {0}, arrow = SLICE("->");
    const char *star = find_star(pattern), *end = pattern.data + pattern.len;
    if (!star) return slice_equal(pattern, SLICE("#")) ? element : nothing;
    /* An arrow at the very end is part of the key. */
    const char *key_end = memmem(star, (size_t)(end - star) - 1, arrow.data, arrow.len);
    if (!key_end) key_end = end;
    Buffer *key = &sort->scratch;
    key->len = 0;
    buffer_append(key, (Slice){pattern.data, (size_t)(star - pattern.data)});
    buffer_append(key, element);
    buffer_append(key, (Slice){star + 1, (size_t)(key_end - star - 1)});
    const Item *item = key->failed ? NULL : call_find(sort->call, buffer_slice(key));
    if (!item || item->type != (key_end == end ? TYPE_STRING : TYPE_HASH)) return nothing;
    if (key_end == end) return item_value(item);
    Slice field = {key_end + arrow.len, (size_t)(end - key_end) - arrow.len}, value;
    return hash_get(item, field, room, &value) ? value : nothing;
}

static bool add_row(Sort *sort, Slice element) {
    sort->rows[sort->count++].element.len = element.len;
    buffer_append(&sort->elements, element);
    buffer_append_byte(&sort->elements, '\0');
    return !sort->elements.failed;
}

static bool add_set_member(void *sort, Slice member, Slice no_value) {
    (void)no_value;
    return add_row(sort, member);
}

static bool add_scored_member(void *sort, ScoredMember pair) {
    return add_row(sort, pair.member);
}

static size_t length_of(const Item *item) {
    if (!item) return 0;
    if (item->type == TYPE_LIST) return list_length(item);
    return item->type == TYPE_SET ? set_length(item) : zset_length(item);
}

/* Copies a range that is not empty, counted from the end if `backwards`; of a set, all of it. */
static bool copy_elements(Sort *sort, const Item *item, RankRange range, bool backwards) {
    sort->rows = memory_try_array(range.count, sizeof *sort->rows);
    if (!sort->rows) return reply_out_of_memory(sort->call);
    size_t start = backwards ? length_of(item) - 1 - range.first : range.first;
    if (item->type == TYPE_SET) {
        set_visit(item, add_set_member, sort);
    } else if (item->type == TYPE_ZSET) {
        if (backwards) range.first = start + 1 - range.count;
        zset_walk(item, range, backwards, add_scored_member, sort);
    } else {
        ListWalk walk = list_walk_at(item, start, backwards ? LIST_LEFT : LIST_RIGHT);
        for (Slice element; sort->count < range.count && list_next(&walk, &element);)
            if (!add_row(sort, element)) break;
    }
    if (sort->elements.failed) return reply_out_of_memory(sort->call);
    /* Only now has the buffer stopped moving. */
    const char *text = sort->elements.data;
    for (size_t i = 0; i < sort->count; text += sort->rows[i++].element.len + 1)
        sort->rows[i].element.data = text;
    return true;
}

/* Looser than a float argument, as in Redis: leading spaces pass, and an empty text is zero. */
static bool parse_weight(Sort *sort, Slice text, double *number) {
    int64_t integer = 0;
    bool is_integer = !text.len || number_parse_integer(text, &integer);
    *number = (double)integer;
    if (is_integer) return true;
    sort->scratch.len = 0;
    buffer_append(&sort->scratch, text);
    buffer_append_byte(&sort->scratch, '\0');
    if (sort->scratch.failed) return reply_out_of_memory(sort->call);
    char *end;
    errno = 0;
    *number = strtod(sort->scratch.data, &end);
    return (!*end && errno != ERANGE && !isnan(*number)) ||
           reply_error(sort->call, "ERR One or more scores can't be converted into double");
}

static bool weigh_rows(Sort *sort) {
    if (sort->by.data && sort->order.by_text &&
        !(sort->digits = memory_try_array(sort->count, sizeof *sort->digits)))
        return reply_out_of_memory(sort->call);
    for (size_t i = 0; i < sort->count; i++) {
        SortRow *row = &sort->rows[i];
        PackText room;
        Slice weight = row->element;
        if (sort->by.data)
            weight = look_up(sort, sort->by, weight, sort->digits ? &sort->digits[i] : &room);
        if (sort->order.by_text)
            row->weight.text = weight;
        else if (!parse_weight(sort, weight, &row->weight.number))
            return false;
    }
    return true;
}

static RankRange limited_range(const Sort *sort, size_t length) {
    size_t first = sort->offset < 0 ? 0 : (size_t)sort->offset;
    if (first >= length) return (RankRange){0};
    bool takes_rest = sort->limit < 0 || (size_t)sort->limit > length - first;
    return (RankRange){first, takes_rest ? length - first : (size_t)sort->limit};
}

/* Fills in the rows, and says which of them are the result. */
static bool arrange_rows(Sort *sort, const Item *item, RankRange *result) {
    size_t length = length_of(item);
    *result = limited_range(sort, length);
    if (!length) return true;
    sort->order.of_set = item->type == TYPE_SET;
    if (sort->keeps_order && !sort->order.of_set) {
        RankRange range = *result;
        result->first = 0;
        return !range.count || copy_elements(sort, item, range, sort->order.descending);
    }
    if (!copy_elements(sort, item, (RankRange){0, length}, false)) return false;
    if (sort->keeps_order) {
        /* A set has no order to keep, yet what is stored or seen by a script must be repeatable. */
        if (!sort->destination.data && sort->call->origin != FROM_SCRIPT) return true;
        sort->order.by_text = true;
        sort->by = (Slice){0};
    }
    if (!weigh_rows(sort)) return false;
    sort_order_range(sort->rows, length, result->first, result->count, sort->order);
    return true;
}

/* False if there is no use in going on. */
static bool put_out(Sort *sort, Slice value) {
    if (sort->destination.data)
        return list_push(&sort->draft, LIST_RIGHT, value.data ? value : SLICE(""));
    if (value.data)
        reply_bulk(sort->call, value);
    else
        reply_null(sort->call);
    return !reply_has_failed(sort->call);
}

static bool put_out_rows(Sort *sort, RankRange range) {
    for (size_t i = range.first; i < range.first + range.count; i++) {
        Slice element = sort->rows[i].element;
        PackText room;
        if (!sort->gets && !put_out(sort, element)) return false;
        for (size_t get = 0; get < sort->get_count; get++)
            if (!put_out(sort, look_up(sort, sort->gets[get], element, &room))) return false;
    }
    return !sort->scratch.failed;
}

static void deliver(Sort *sort, RankRange range) {
    Call *call = sort->call;
    size_t mark = reply_mark(call);
    if (!sort->destination.data)
        reply_array(call, range.count * (sort->gets ? sort->get_count : 1));
    if (!put_out_rows(sort, range)) {
        call->out->len = mark;
        reply_out_of_memory(call);
    } else if (sort->destination.data) {
        call_store(call, sort->destination, &sort->draft, list_length(sort->draft.item), EVENT_LIST,
                   "sortstore");
    }
}

static bool read_source(Call *call, const Item **item) {
    *item = call_find(call, call->argv[1]);
    return !*item || (*item)->type == TYPE_LIST || (*item)->type == TYPE_SET ||
           (*item)->type == TYPE_ZSET || reply_wrong_type(call);
}

static void sort_command(Call *call) {
    Sort sort = {.call = call, .limit = -1};
    const Item *item;
    RankRange result;
    if (read_options(&sort) && read_source(call, &item) && arrange_rows(&sort, item, &result))
        deliver(&sort, result);
    memory_free(sort.gets);
    memory_free(sort.rows);
    memory_free(sort.digits);
    buffer_free(&sort.elements);
    buffer_free(&sort.scratch);
    draft_discard(&sort.draft);
}

/* What the options reach beyond the source. */
typedef struct Reach {
    int destination; /* the index of the last STORE's key; 0 if there is none */
    bool any_key;
} Reach;

static Reach reach_of(int argc, const Slice *argv) {
    Reach reach = {0};
    for (int at = 2; at < argc;) {
        Option option = option_at(argc, argv, at);
        if (option == STORE) reach.destination = at + 1;
        if (option == BY || option == GET) reach.any_key |= find_star(argv[at + 1]) != NULL;
        at += options[option].argc;
    }
    return reach;
}

static void sort_keys(int argc, const Slice *argv, KeyVisitor *visit, void *context) {
    int destination = reach_of(argc, argv).destination;
    visit(context, 1, KEY_RO | KEY_ACCESS);
    if (destination) visit(context, destination, KEY_OW | KEY_UPDATE);
}

static Scope sort_scope(const Call *call) {
    if (reach_of(call->argc, call->argv).any_key) return (Scope){.alone = true};
    return command_key_scope(call);
}

/* clang-format off */
#define SORT_CATEGORIES (ACL_SET | ACL_SORTEDSET | ACL_LIST | ACL_DANGEROUS)
#define SORT_SYNTAX \
    "key [BY by-pattern:pattern] [LIMIT offset:int count:int] [GET get-pattern:pattern] ... " \
    "[ASC|DESC] [ALPHA]"
#define SORT_DIFFERS \
    "ALPHA applies the locale to the first 1,024 bytes of a value and compares the rest as bytes."

static Command commands[] = {
    {"sort", sort_command, -2, CMD_WRITE | CMD_DENYOOM, SORT_CATEGORIES,
     {KEY_AT(1, KEY_RO | KEY_ACCESS), {KEY_RO | KEY_ACCESS}, {KEY_OW | KEY_UPDATE}},
     "1.0.0", SORT_SYNTAX " [STORE destination:key]",
     "Sorts a list, set or sorted set, and returns or stores the result.", SORT_DIFFERS,
     .find_keys = sort_keys, .scope = sort_scope},
    {"sort_ro", sort_command, -2, CMD_READONLY, SORT_CATEGORIES,
     {KEY_AT(1, KEY_RO | KEY_ACCESS), {KEY_RO | KEY_ACCESS}},
     "7.0.0", SORT_SYNTAX, "Sorts a list, set or sorted set, and returns the result.", SORT_DIFFERS,
     .scope = sort_scope},
};
/* clang-format on */

COMMAND_FAMILY("generic", commands)
