/* Judges a request by one selector: first the command, then its keys, then its channels. */
#include "server/acl/selector.h"
#include "server/glob.h"

static bool allows_command(const Selector *selector, const Command *command, int argc,
                           const Slice *argv) {
    if (selector_has_command(selector, command) || (command->flags & CMD_NO_AUTH)) return true;
    FOR_EACH_TERM (term, &selector->first_arguments)
        if (term.tag == command->id && argc > 1 && terms_match(term.text, argv[1])) return true;
    return false;
}

bool selector_allows_key(const Selector *selector, Slice key, unsigned access) {
    if (selector->all_keys) return true;
    FOR_EACH_TERM (pattern, &selector->keys)
        if ((pattern.tag & access) == access && glob_match(pattern.text, key)) return true;
    return false;
}

bool selector_allows_every_key(const Selector *selector, unsigned access) {
    Term star;
    return selector->all_keys ||
           (terms_find(&selector->keys, SLICE("*"), &star) && (star.tag & access) == access);
}

bool selector_allows_channel(const Selector *selector, Slice channel, bool is_pattern) {
    if (selector->all_channels) return true;
    FOR_EACH_TERM (pattern, &selector->channels)
        if (is_pattern ? slice_equal(pattern.text, channel) : glob_match(pattern.text, channel))
            return true;
    return false;
}

bool selector_allows_everything(const Selector *selector) {
    for (size_t i = 0; i < COMMANDS_MAX / 64; i++)
        if (selector->commands[i] != UINT64_MAX) return false;
    return selector->all_keys && selector->all_channels;
}

typedef struct KeyCheck {
    const Selector *selector;
    const Slice *argv;
    int denied_index;
} KeyCheck;

/* A command that shows only whether a key exists, or how large it is, needs either right. */
static void check_key(void *context, int index, unsigned key_flags) {
    KeyCheck *check = context;
    if (check->denied_index || (key_flags & KEY_NOT_KEY)) return;
    unsigned access = (key_flags & KEY_ACCESS ? MAY_READ : 0) |
                      (key_flags & (KEY_INSERT | KEY_UPDATE | KEY_DELETE) ? MAY_WRITE : 0);
    if (!selector_allows_key(check->selector, check->argv[index], access))
        check->denied_index = index;
}

/* The index of the first forbidden channel, or 0. Unsubscribing is always allowed. */
static int denied_channel(const Selector *selector, const Command *command, int argc,
                          const Slice *argv) {
    static const struct {
        const char *name;
        bool takes_many, takes_patterns;
    } users[] = {{"publish"},
                 {"spublish"},
                 {"subscribe", true},
                 {"ssubscribe", true},
                 {"psubscribe", true, true}};
    for (size_t row = 0; row < sizeof users / sizeof users[0]; row++) {
        if (strcmp(command->name, users[row].name) != 0) continue;
        for (int i = 1; i < (users[row].takes_many ? argc : 2); i++)
            if (!selector_allows_channel(selector, argv[i], users[row].takes_patterns)) return i;
    }
    return 0;
}

Denial selector_check(const Selector *selector, const Command *command, int argc,
                      const Slice *argv) {
    if (!allows_command(selector, command, argc, argv)) return (Denial){DENIED_COMMAND};
    if (!selector->all_keys) {
        KeyCheck check = {selector, argv};
        command_visit_keys(command, argc, argv, check_key, &check);
        if (check.denied_index) return (Denial){DENIED_KEY, check.denied_index};
    }
    if (!selector->all_channels && (command->flags & CMD_PUBSUB)) {
        int index = denied_channel(selector, command, argc, argv);
        if (index) return (Denial){DENIED_CHANNEL, index};
    }
    return (Denial){DENIED_NOTHING};
}
