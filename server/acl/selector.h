/* A selector is one set of permissions: commands, keys and channels. A request is allowed if a
 * single selector of its user allows all of it.
 *
 * Commands are a bit each, for checking. The rules that set the bits are kept beside them, for
 * describing: replayed, they give the same rights, also on a server with more commands. */
#pragma once

#include "server/acl/terms.h"
#include "server/command.h"

enum { MAY_READ = 1 << 0, MAY_WRITE = 1 << 1 };

typedef struct Selector {
    uint64_t commands[COMMANDS_MAX / 64]; /* by id */
    bool starts_from_all;                 /* `command_rules` follow +@all rather than -@all */
    bool all_keys, all_channels;
    Terms command_rules;
    Terms first_arguments; /* that allow an otherwise forbidden command; tagged with its id */
    Terms keys;            /* patterns, tagged MAY_READ and MAY_WRITE */
    Terms channels;
} Selector;

/* In rising order of how far a request got. */
typedef enum DenialReason {
    DENIED_NOTHING,
    DENIED_COMMAND,
    DENIED_KEY,
    DENIED_CHANNEL,
    DENIED_LOGIN,
} DenialReason;

typedef struct Denial {
    DenialReason reason;
    int index; /* of the key or channel among the arguments */
} Denial;

/* Allows nothing, except channels if acl-pubsub-default says so. */
Selector selector_new(void);
Selector selector_copy(const Selector *selector);
void selector_free(Selector *selector);
/* False if memory ran out while it was built. */
bool selector_is_whole(const Selector *selector);

/* NULL, or what is wrong with the rule. */
const char *selector_apply(Selector *selector, Slice rule);
/* The bit of the named category, or 0. */
unsigned selector_category_named(Slice name);

/* Each appends rules that selector_apply accepts, separated by spaces. */
void selector_describe_commands(const Selector *selector, Buffer *out);
void selector_describe_keys(const Selector *selector, Buffer *out);
void selector_describe_channels(const Selector *selector, Buffer *out);
void selector_describe(const Selector *selector, Buffer *out);

static inline bool selector_has_command(const Selector *selector, const Command *command) {
    return selector->commands[command->id / 64] >> command->id % 64 & 1;
}

/* For a request whose arity is right. */
Denial selector_check(const Selector *selector, const Command *command, int argc,
                      const Slice *argv);
bool selector_allows_key(const Selector *selector, Slice key, unsigned access);
bool selector_allows_every_key(const Selector *selector, unsigned access);
/* A pattern subscription is allowed only by the very same pattern. */
bool selector_allows_channel(const Selector *selector, Slice channel, bool is_pattern);
bool selector_allows_everything(const Selector *selector);
