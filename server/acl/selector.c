/* Builds a selector from rules, and turns it back into rules. */
#include "server/acl/selector.h"

#include "conf/groups/security.h"
#include "server/args.h"

static const char syntax_error[] = "Syntax error";
static const char unknown_name[] = "Unknown command or category name in ACL";

Selector selector_new(void) {
    return (Selector){.all_channels = security_settings.default_channels == CHANNELS_ALL};
}

Selector selector_copy(const Selector *selector) {
    Selector copy = *selector;
    copy.command_rules = terms_copy(&selector->command_rules);
    copy.first_arguments = terms_copy(&selector->first_arguments);
    copy.keys = terms_copy(&selector->keys);
    copy.channels = terms_copy(&selector->channels);
    return copy;
}

void selector_free(Selector *selector) {
    terms_clear(&selector->command_rules);
    terms_clear(&selector->first_arguments);
    terms_clear(&selector->keys);
    terms_clear(&selector->channels);
}

bool selector_is_whole(const Selector *selector) {
    return !selector->command_rules.bytes.failed && !selector->first_arguments.bytes.failed &&
           !selector->keys.bytes.failed && !selector->channels.bytes.failed;
}

static Slice after(Slice text, size_t count) {
    return (Slice){text.data + count, text.len - count};
}

unsigned selector_category_named(Slice name) {
    for (unsigned bit = 0; command_category_names[bit]; bit++)
        if (arg_is(name, command_category_names[bit])) return 1U << bit;
    return 0;
}

static void set_all_commands(Selector *selector, bool allowed) {
    memset(selector->commands, allowed ? 0xff : 0, sizeof selector->commands);
    selector->starts_from_all = allowed;
    terms_clear(&selector->command_rules);
    terms_clear(&selector->first_arguments);
}

static void set_command(Selector *selector, const Command *command, bool allowed) {
    uint64_t *bits = &selector->commands[command->id / 64], bit = (uint64_t)1 << command->id % 64;
    *bits = allowed ? *bits | bit : *bits & ~bit;
    FOR_EACH_TERM (term, &selector->first_arguments)
        if (term.tag == command->id) terms_remove(&selector->first_arguments, &term);
}

/* Whether a rule about `name` overrides all that an earlier one about `earlier` did. */
static bool overrides(Slice name, Slice earlier) {
    if (earlier.len > name.len && earlier.data[name.len] == '|' &&
        !memchr(name.data, '|', name.len))
        earlier.len = name.len;
    return terms_match(name, earlier);
}

static void remember_rule(Selector *selector, Slice rule) {
    Terms *rules = &selector->command_rules;
    FOR_EACH_TERM (term, rules)
        if (overrides(after(rule, 1), after(term.text, 1))) terms_remove(rules, &term);
    terms_append(rules, rule, 0);
}

static const char *apply_category(Selector *selector, Slice name, bool allowed) {
    unsigned category = selector_category_named(name);
    if (!category) return unknown_name;
    for (unsigned id = 0; id < commands_count(); id++)
        if (command_by_id(id)->categories & category)
            set_command(selector, command_by_id(id), allowed);
    return NULL;
}

/* "select|0" */
static const char *allow_first_argument(Selector *selector, Slice name) {
    const char *bar = memrchr(name.data, '|', name.len);
    if (!bar) return unknown_name;
    size_t name_len = (size_t)(bar - name.data);
    const Command *command = command_by_full_name((Slice){name.data, name_len});
    Slice argument = after(name, name_len + 1);
    if (!command) return unknown_name;
    if (command->parent) return "Allowing first-arg of a subcommand is not supported";
    if (!argument.len || !terms_is_one(argument)) return syntax_error;
    /* Redis's DEBUG has no subcommand rows, so its ACL files may name any word after it. */
    if (command->subcommands && strcmp(command->name, "debug") != 0) return unknown_name;
    FOR_EACH_TERM (term, &selector->first_arguments)
        if (term.tag == command->id && terms_match(term.text, argument)) return NULL;
    terms_append(&selector->first_arguments, argument, command->id);
    return NULL;
}

static const char *apply_command(Selector *selector, Slice name, bool allowed) {
    const Command *command = command_by_full_name(name);
    if (!command) return allowed ? allow_first_argument(selector, name) : unknown_name;
    set_command(selector, command, allowed);
    for (const Command *child = command->subcommands; child; child = child->next_sibling)
        set_command(selector, child, allowed);
    return NULL;
}

static const char *apply_command_rule(Selector *selector, Slice rule) {
    bool allowed = rule.data[0] == '+';
    const char *fault = rule.len > 1 && rule.data[1] == '@'
                            ? apply_category(selector, after(rule, 2), allowed)
                            : apply_command(selector, after(rule, 1), allowed);
    if (!fault) remember_rule(selector, rule);
    return fault;
}

/* Reads "~", "%R~", "%W~" or "%RW~" off the front of a rule. 0 if it is none of them. */
static unsigned take_key_access(Slice *rule) {
    unsigned access = rule->data[0] == '~' ? MAY_READ | MAY_WRITE : 0;
    size_t at = access ? 0 : 1;
    for (; at < rule->len && rule->data[at] != '~'; at++) {
        unsigned letter = ascii_lower(rule->data[at]);
        unsigned bit = letter == 'r' ? MAY_READ : letter == 'w' ? MAY_WRITE : 0;
        if (!bit || (access & bit)) return 0;
        access |= bit;
    }
    *rule = after(*rule, at < rule->len ? at + 1 : at);
    return access;
}

static void add_pattern(Terms *patterns, Slice pattern, unsigned access) {
    Term same;
    if (terms_find(patterns, pattern, &same))
        terms_retag(patterns, &same, same.tag | access);
    else
        terms_append(patterns, pattern, access);
}

static const char *apply_key_rule(Selector *selector, Slice rule) {
    if (selector->all_keys)
        return "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does "
               "not have any effect. Try 'resetkeys' to start with an empty list of patterns";
    unsigned access = take_key_access(&rule);
    if (!access || !terms_is_one(rule)) return syntax_error;
    add_pattern(&selector->keys, rule, access);
    return NULL;
}

static const char *apply_channel_rule(Selector *selector, Slice rule) {
    if (selector->all_channels)
        return "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and "
               "does not have any effect. Try 'resetchannels' to start with an empty list of "
               "channels";
    if (!terms_is_one(rule)) return syntax_error;
    add_pattern(&selector->channels, after(rule, 1), 0);
    return NULL;
}

static bool apply_sweeping_rule(Selector *selector, Slice rule) {
    if (arg_is(rule, "allkeys") || arg_is(rule, "~*") || arg_is(rule, "resetkeys")) {
        selector->all_keys = !arg_is(rule, "resetkeys");
        terms_clear(&selector->keys);
    } else if (arg_is(rule, "allchannels") || arg_is(rule, "&*") || arg_is(rule, "resetchannels")) {
        selector->all_channels = !arg_is(rule, "resetchannels");
        terms_clear(&selector->channels);
    } else if (arg_is(rule, "allcommands") || arg_is(rule, "+@all")) {
        set_all_commands(selector, true);
    } else if (arg_is(rule, "nocommands") || arg_is(rule, "-@all")) {
        set_all_commands(selector, false);
    } else {
        return false;
    }
    return true;
}

const char *selector_apply(Selector *selector, Slice rule) {
    if (apply_sweeping_rule(selector, rule)) return NULL;
    switch (rule.len ? rule.data[0] : 0) {
    case '+':
    case '-': return apply_command_rule(selector, rule);
    case '~':
    case '%': return apply_key_rule(selector, rule);
    case '&': return apply_channel_rule(selector, rule);
    default: return syntax_error;
    }
}

void selector_describe_commands(const Selector *selector, Buffer *out) {
    buffer_append_text(out, selector->starts_from_all ? "+@all" : "-@all");
    FOR_EACH_TERM (rule, &selector->command_rules) {
        buffer_append_byte(out, ' ');
        for (size_t i = 0; i < rule.text.len; i++)
            buffer_append_byte(out, (char)ascii_lower(rule.text.data[i]));
    }
}

static void describe_patterns(const Terms *patterns, const char *const *prefixes, Buffer *out) {
    FOR_EACH_TERM (pattern, patterns) {
        buffer_append_text(out, prefixes[pattern.tag]);
        buffer_append(out, pattern.text);
        if (pattern.next < patterns->bytes.len) buffer_append_byte(out, ' ');
    }
}

void selector_describe_keys(const Selector *selector, Buffer *out) {
    static const char *const prefixes[] = {
        [MAY_READ] = "%R~", [MAY_WRITE] = "%W~", [MAY_READ | MAY_WRITE] = "~"};
    /* A list that holds "~*" beside other patterns could not be read back. */
    if (selector_allows_every_key(selector, MAY_READ | MAY_WRITE))
        buffer_append_text(out, "~*");
    else
        describe_patterns(&selector->keys, prefixes, out);
}

void selector_describe_channels(const Selector *selector, Buffer *out) {
    if (selector->all_channels) buffer_append_text(out, "&*");
    describe_patterns(&selector->channels, (const char *[]){"&"}, out);
}

void selector_describe(const Selector *selector, Buffer *out) {
    size_t start = out->len;
    selector_describe_keys(selector, out);
    if (out->len > start) buffer_append_byte(out, ' ');
    if (!selector->all_channels) buffer_append_text(out, "resetchannels ");
    start = out->len;
    selector_describe_channels(selector, out);
    if (out->len > start) buffer_append_byte(out, ' ');
    selector_describe_commands(selector, out);
}
