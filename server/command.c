/* Collects the command table and finds names in it. */
#include "server/command.h"

#include "server/args.h"

#include <stdio.h>
#include <stdlib.h>

const char *const command_flag_names[] = {"write",
                                          "readonly",
                                          "denyoom",
                                          "admin",
                                          "pubsub",
                                          "noscript",
                                          "blocking",
                                          "loading",
                                          "stale",
                                          "skip_monitor",
                                          "skip_slowlog",
                                          "asking",
                                          "fast",
                                          "no_auth",
                                          "no_mandatory_keys",
                                          "no_async_loading",
                                          "no_multi",
                                          "allow_busy",
                                          NULL};
const char *const command_category_names[] = {
    "keyspace", "read",        "write",      "set",         "sortedset", "list",  "hash", "string",
    "bitmap",   "hyperloglog", "geo",        "stream",      "pubsub",    "admin", "fast", "slow",
    "blocking", "dangerous",   "connection", "transaction", "scripting", NULL};
const char *const command_key_flag_names[] = {
    "RO",     "RW",     "OW",      "RM",         "access",         "update",
    "insert", "delete", "not_key", "incomplete", "variable_flags", NULL};

enum { NAME_SLOTS_LOG2 = 11, NAME_SLOTS = 1 << NAME_SLOTS_LOG2 };

typedef struct Name {
    uint64_t head; /* see head_of */
    Slice text;
    const Command *command; /* NULL once renamed away */
    const Command *original;
} Name;

static Command *table[COMMANDS_MAX];
static unsigned table_count;
static Name names[NAME_SLOTS]; /* open addressing */

static void table_is_wrong(const char *name, const char *fault) {
    (void)fprintf(stderr, "duokv: command %s %s\n", name, fault);
    abort();
}

void commands_add(const char *group, Command *rows, size_t count) {
    for (Command *row = rows; row < rows + count; row++) {
        if (table_count == COMMANDS_MAX) table_is_wrong(row->name, "exceeds COMMANDS_MAX");
        if (!row->group) row->group = group;
        table[table_count++] = row;
    }
}

static inline uint64_t lower_case(uint64_t bytes) {
    const uint64_t each = 0x0101010101010101U, low_bits = bytes & each * 0x7f;
    uint64_t upper = (low_bits + each * (0x80 - 'A')) & ~(low_bits + each * (0x7f - 'Z')) & ~bytes;
    return bytes | (upper & each * 0x80) >> 2;
}

/* The first and last bytes in lower case. With the length, that is all of a name up to eight. */
static inline uint64_t head_of(Slice name) {
    const unsigned char *bytes = (const unsigned char *)name.data;
    uint32_t first = 0, last = 0;
    if (name.len >= sizeof first) {
        memcpy(&first, bytes, sizeof first);
        memcpy(&last, bytes + name.len - sizeof last, sizeof last);
    } else if (name.len) {
        first = bytes[0] | bytes[name.len / 2] << 8 | bytes[name.len - 1] << 16;
    }
    return lower_case(first | (uint64_t)last << 32);
}

static inline Name *slot_for(Slice text) {
    uint64_t head = head_of(text);
    for (size_t i = (head + text.len) * 0x9e3779b97f4a7c15U >> (64 - NAME_SLOTS_LOG2);; i++) {
        Name *name = &names[i % NAME_SLOTS];
        if (!name->text.data) return name;
        if (name->head == head && name->text.len == text.len &&
            (text.len <= sizeof head || arg_is(text, name->text.data)))
            return name;
    }
}

static bool add_name(const Command *command, const char *text) {
    Name *name = slot_for(slice_of(text));
    if (name->command) return false;
    *name = (Name){head_of(slice_of(text)), slice_of(text), command,
                   name->original ? name->original : command};
    return true;
}

static unsigned implied_categories(const Command *command) {
    unsigned flags = command->flags;
    bool reads = (flags & CMD_READONLY) && !(command->categories & ACL_SCRIPTING);
    return (flags & CMD_WRITE ? ACL_WRITE : 0) | (reads ? ACL_READ : 0) |
           (flags & CMD_ADMIN ? ACL_ADMIN | ACL_DANGEROUS : 0) |
           (flags & CMD_PUBSUB ? ACL_PUBSUB : 0) | (flags & CMD_BLOCKING ? ACL_BLOCKING : 0) |
           (flags & CMD_FAST ? ACL_FAST : ACL_SLOW);
}

static bool has_one_key(const Command *command) {
    const KeySpec *spec = &command->keys[0];
    return spec->first == 1 && spec->last == 0 && spec->step == 1 && !spec->counted &&
           !spec->keyword && !(spec->flags & KEY_NOT_KEY) && !command->keys[1].flags &&
           !command->scope && !(command->flags & CMD_ALONE);
}

static void link_to_parent(Command *command, const char *bar) {
    Command *parent =
        (Command *)command_by_full_name((Slice){command->name, (size_t)(bar - command->name)});
    if (!parent) table_is_wrong(command->name, "has no parent row");
    command->parent = parent;
    command->flags |= parent->flags & CMD_PROTECTED;
    command->next_sibling = parent->subcommands;
    parent->subcommands = command;
}

static int compare_names(const void *a, const void *b) {
    return strcmp((*(Command *const *)a)->name, (*(Command *const *)b)->name);
}

void commands_index(void) {
    qsort(table, table_count, sizeof(void *), compare_names);
    for (unsigned id = table_count; id-- > 0;) {
        Command *command = table[id];
        if (id && !strcmp(command->name, table[id - 1]->name))
            table_is_wrong(command->name, "has two rows");
        command->id = id;
        command->categories |= implied_categories(command);
        command->has_one_key = has_one_key(command);
        const char *bar = strchr(command->name, '|');
        if (bar)
            link_to_parent(command, bar);
        else
            add_name(command, command->name);
    }
}

bool commands_rename(const Command *command, const char *name) {
    table[command->id]->renamed = true;
    size_t used = 0;
    for (Name *old = names; old < names + NAME_SLOTS; old++) {
        if (old->command == command) old->command = NULL;
        used += old->text.data != NULL;
    }
    return !*name || (used < NAME_SLOTS - 1 && add_name(command, name));
}

unsigned commands_count(void) {
    return table_count;
}

const Command *command_by_id(unsigned id) {
    return table[id];
}

const Command *command_named(Slice name) {
    return slot_for(name)->command;
}

const Command *command_subcommand(const Command *parent, Slice name) {
    size_t prefix_len = strlen(parent->name) + 1;
    const Command *child = parent->subcommands;
    while (child && !arg_is(name, child->name + prefix_len)) child = child->next_sibling;
    return child;
}

static inline const Command *descend(const Command *command, int argc, const Slice *argv) {
    return command && command->subcommands && argc > 1 ? command_subcommand(command, argv[1])
                                                       : command;
}

const Command *command_for(int argc, const Slice *argv) {
    return descend(command_named(argv[0]), argc, argv);
}

const Command *command_for_replay(int argc, const Slice *argv) {
    return descend(slot_for(argv[0])->original, argc, argv);
}

const Command *command_by_full_name(Slice name) {
    for (unsigned id = 0; id < table_count; id++)
        if (arg_is(name, table[id]->name)) return table[id];
    return NULL;
}
