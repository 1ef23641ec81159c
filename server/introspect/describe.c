#include "server/introspect/describe.h"

#include "server/introspect/syntax.h"
#include "server/reply.h"

#include <stdio.h>

/* Returns how many names it replied. */
static size_t reply_bit_names(Call *call, const char *const *names, unsigned bits,
                              const char *prefix) {
    size_t count = 0;
    for (; *names; names++, bits >>= 1) {
        if (!(bits & 1)) continue;
        char name[QUOTED_BYTES_MAX];
        (void)snprintf(name, sizeof name, "%s%s", prefix, *names);
        reply_status(call, name);
        count++;
    }
    return count;
}

static void reply_bit_set(Call *call, const char *const *names, unsigned bits, const char *prefix) {
    size_t mark = reply_mark(call);
    reply_close(call, mark, RESP_SET, reply_bit_names(call, names, bits, prefix));
}

void describe_key_flags(Call *call, unsigned key_flags) {
    reply_bit_set(call, command_key_flag_names, key_flags, "");
}

static size_t count_specs(const Command *command) {
    size_t count = 0;
    while (count < KEY_SPECS_MAX && command->keys[count].flags) count++;
    return count;
}

/* What clients older than key specs go by: one run of keys, and whether there may be others. */
typedef struct KeyRange {
    int first, last, step;
    bool movable;
} KeyRange;

static KeyRange key_range(const Command *command) {
    KeyRange range = {0};
    for (const KeySpec *spec = command->keys; spec < command->keys + count_specs(command); spec++) {
        bool is_range = spec->step && !spec->keyword && !spec->counted;
        bool joins = is_range && (!range.first || spec->first == range.last + 1);
        range.movable |= !joins || (spec->flags & KEY_INCOMPLETE);
        if (!joins) continue;
        if (!range.first) range.first = spec->first;
        range.last = spec->last < 0 ? spec->last : spec->first + spec->last;
        range.step = spec->step;
    }
    return range;
}

static void reply_field(Call *call, const char *name, int64_t value) {
    reply_text(call, name);
    reply_integer(call, value);
}

static void reply_text_field(Call *call, const char *name, const char *value) {
    reply_text(call, name);
    reply_text(call, value);
}

/* The caller replies the `fields` pairs of the step's spec. */
static void begin_step(Call *call, const char *step, const char *type, size_t fields) {
    reply_text(call, step);
    reply_map(call, 2);
    reply_text_field(call, "type", type);
    reply_text(call, "spec");
    reply_map(call, fields);
}

static void reply_key_spec(Call *call, const KeySpec *spec) {
    reply_map(call, 3);
    reply_text(call, "flags");
    describe_key_flags(call, spec->flags);
    if (spec->keyword) {
        begin_step(call, "begin_search", "keyword", 2);
        reply_text_field(call, "keyword", spec->keyword);
        reply_field(call, "startfrom", spec->first);
    } else if (spec->step) {
        begin_step(call, "begin_search", "index", 1);
        reply_field(call, "index", spec->first);
    } else {
        begin_step(call, "begin_search", "unknown", 0);
    }
    if (spec->counted) {
        begin_step(call, "find_keys", "keynum", 3);
        reply_field(call, "keynumidx", 0);
        reply_field(call, "firstkey", 1);
        reply_field(call, "keystep", spec->step);
    } else if (spec->step) {
        begin_step(call, "find_keys", "range", 3);
        reply_field(call, "lastkey", spec->last);
        reply_field(call, "keystep", spec->step);
        reply_field(call, "limit", spec->limit);
    } else {
        begin_step(call, "find_keys", "unknown", 0);
    }
}

static void reply_tips(Call *call, const char *tips) {
    size_t mark = reply_mark(call), count = 0;
    for (; tips && *tips; count++) {
        Slice tip = {tips, strcspn(tips, " ")};
        reply_bulk(call, tip);
        tips += tip.len + (tips[tip.len] == ' ');
    }
    reply_close(call, mark, RESP_SET, count);
}

/* DEBUG's are rows only for our convenience: to clients it is one command, as in Redis. */
static const Command *visible_subcommands(const Command *command) {
    return command->flags & CMD_PROTECTED ? NULL : command->subcommands;
}

/* Subcommands have none of their own. NOLINTBEGIN(misc-no-recursion) */
static void reply_subcommands(Call *call, const Command *command, RespAggregate type,
                              void (*describe)(Call *, const Command *)) {
    size_t mark = reply_mark(call), count = 0;
    for (const Command *child = visible_subcommands(command); child; child = child->next_sibling) {
        describe(call, child);
        count++;
    }
    reply_close(call, mark, type, count);
}

void describe_info(Call *call, const Command *command) {
    KeyRange range = key_range(command);
    reply_array(call, 10);
    reply_text(call, command->name);
    reply_integer(call, command->arity);
    size_t mark = reply_mark(call);
    size_t flags = reply_bit_names(call, command_flag_names, command->flags, "");
    if (range.movable) reply_status(call, "movablekeys");
    reply_close(call, mark, RESP_SET, flags + range.movable);
    reply_integer(call, range.first);
    reply_integer(call, range.last);
    reply_integer(call, range.step);
    reply_bit_set(call, command_category_names, command->categories, "@");
    reply_tips(call, command->tips);
    reply_set(call, count_specs(command));
    for (size_t i = 0; i < count_specs(command); i++) reply_key_spec(call, &command->keys[i]);
    reply_subcommands(call, command, visible_subcommands(command) ? RESP_ARRAY : RESP_SET,
                      describe_info);
}

void describe_docs(Call *call, const Command *command) {
    bool has_arguments = *command->syntax, has_subcommands = visible_subcommands(command);
    reply_text(call, command->name);
    reply_map(call, (size_t)3 + has_arguments + has_subcommands);
    reply_text_field(call, "summary", command->summary);
    reply_text_field(call, "since", command->since);
    reply_text_field(call, "group", command->group);
    if (has_arguments) {
        reply_text(call, "arguments");
        syntax_reply_arguments(call, command);
    }
    if (has_subcommands) {
        reply_text(call, "subcommands");
        reply_subcommands(call, command, RESP_MAP, describe_docs);
    }
}
/* NOLINTEND(misc-no-recursion) */
