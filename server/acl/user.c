#include "server/acl/user.h"

#include "protocol/number.h"
#include "server/args.h"
#include "store/memory.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <stdio.h>

enum { HASH_DIGITS = 2 * SHA256_DIGEST_LENGTH };

static const char no_memory[] = "Out of memory";

static bool add_selector(User *user, Selector selector) {
    Selector *grown =
        memory_try_realloc(user->selectors, (user->selector_count + 1) * sizeof selector);
    if (!grown) {
        selector_free(&selector);
        return false;
    }
    user->selectors = grown;
    user->selectors[user->selector_count++] = selector;
    return true;
}

static void drop_selectors(User *user, size_t kept) {
    while (user->selector_count > kept) selector_free(&user->selectors[--user->selector_count]);
}

static bool is_whole(const User *user) {
    for (size_t i = 0; i < user->selector_count; i++)
        if (!selector_is_whole(&user->selectors[i])) return false;
    return !user->password_hashes.bytes.failed;
}

const char *user_name_fault(Slice name) {
    if (!name.len) return "Usernames can't be empty";
    return terms_is_one(name) ? NULL : "Usernames can't contain spaces or null characters";
}

User *user_create(Slice name) {
    User *user = memory_zalloc(sizeof *user);
    user->name = memory_try_alloc(name.len + 1);
    if (!user->name || !add_selector(user, selector_new())) {
        user_free(user);
        return NULL;
    }
    memcpy(user->name, name.data, name.len);
    user->name[name.len] = '\0';
    return user;
}

User *user_copy(const User *user) {
    User *copy = user_create(slice_of(user->name));
    if (!copy) return NULL;
    copy->enabled = user->enabled;
    copy->needs_no_password = user->needs_no_password;
    copy->payload_flag = user->payload_flag;
    copy->password_hashes = terms_copy(&user->password_hashes);
    drop_selectors(copy, 0);
    bool copied = true;
    for (size_t i = 0; copied && i < user->selector_count; i++)
        copied = add_selector(copy, selector_copy(&user->selectors[i]));
    if (copied && is_whole(copy)) return copy;
    user_free(copy);
    return NULL;
}

void user_free(User *user) {
    if (!user) return;
    drop_selectors(user, 0);
    terms_clear(&user->password_hashes);
    memory_free(user->selectors);
    memory_free(user->name);
    memory_free(user);
}

/* Empty if OpenSSL fails. */
static Slice hash_password(char text[static HASH_DIGITS], Slice password) {
    unsigned char digest[SHA256_DIGEST_LENGTH];
    if (!SHA256((const unsigned char *)password.data, password.len, digest)) return SLICE("");
    return number_format_hex(text, digest, sizeof digest);
}

static bool is_hash(Slice text) {
    for (size_t i = 0; i < text.len; i++)
        if (!text.data[i] || !strchr("0123456789abcdef", text.data[i])) return false;
    return text.len == HASH_DIGITS;
}

/* > and < add and remove a password; # and ! do so by its hash. */
static const char *apply_password_rule(User *user, char sign, Slice operand) {
    char text[HASH_DIGITS];
    Slice hash = sign == '>' || sign == '<' ? hash_password(text, operand) : operand;
    if (!is_hash(hash))
        return "The password hash must be exactly 64 characters and contain only lowercase "
               "hexadecimal characters";
    Term term;
    bool is_known = terms_find(&user->password_hashes, hash, &term);
    if (sign == '>' || sign == '#') {
        if (!is_known) terms_append(&user->password_hashes, hash, 0);
        user->needs_no_password = false;
        return NULL;
    }
    if (!is_known) return "The password you are trying to remove from the user does not exist";
    terms_remove(&user->password_hashes, &term);
    return NULL;
}

static void drop_passwords(User *user, bool needs_none) {
    user->needs_no_password = needs_none;
    terms_clear(&user->password_hashes);
}

bool user_set_password(User *user, Slice password) {
    drop_passwords(user, !password.len);
    return !password.len || (!apply_password_rule(user, '>', password) && is_whole(user));
}

static void reset(User *user) {
    user->enabled = false;
    user->payload_flag = "sanitize-payload";
    drop_passwords(user, false);
    drop_selectors(user, 0);
    user->selectors[user->selector_count++] = selector_new();
}

static bool closes_selector(Slice rule) {
    return rule.len && rule.data[rule.len - 1] == ')';
}

/* The rules between a pair of parentheses. */
static const char *apply_selector_rules(User *user, Slice text) {
    Arguments rules = {0};
    const char *fault =
        terms_split(text, &rules) && add_selector(user, selector_new()) ? NULL : no_memory;
    for (size_t i = 0; !fault && i < rules.count; i++) {
        fault = selector_apply(&user->selectors[user->selector_count - 1], rules.items[i]);
        /* Written to a file, such a rule would seem to end the selector. */
        if (!fault && closes_selector(rules.items[i])) fault = "Syntax error";
    }
    arguments_free(&rules);
    return fault;
}

static bool is_password_rule(Slice rule) {
    return rule.len && rule.data[0] && strchr("><#!", rule.data[0]);
}

static const char *apply_rule(User *user, Slice rule) {
    if (!rule.len) return NULL;
    if (is_password_rule(rule))
        return apply_password_rule(user, rule.data[0], (Slice){rule.data + 1, rule.len - 1});
    if (rule.data[0] == '(')
        return apply_selector_rules(user, (Slice){rule.data + 1, rule.len - 2});
    if (arg_is(rule, "on") || arg_is(rule, "off"))
        user->enabled = arg_is(rule, "on");
    else if (arg_is(rule, "nopass") || arg_is(rule, "resetpass"))
        drop_passwords(user, arg_is(rule, "nopass"));
    else if (arg_is(rule, "sanitize-payload"))
        user->payload_flag = "sanitize-payload";
    else if (arg_is(rule, "skip-sanitize-payload"))
        user->payload_flag = "skip-sanitize-payload";
    else if (arg_is(rule, "clearselectors"))
        drop_selectors(user, 1);
    else if (arg_is(rule, "reset"))
        reset(user);
    else
        return selector_apply(&user->selectors[0], rule);
    return NULL;
}

/* The index of the last rule of what starts at `first`, or `count` for an unclosed selector. */
static size_t end_of_rule(size_t count, const Slice *rules, size_t first) {
    if (!rules[first].len || rules[first].data[0] != '(') return first;
    size_t last = first;
    while (last < count && !closes_selector(rules[last])) last++;
    return last;
}

static bool blame(RuleError *error, Slice rule, const char *reason) {
    size_t len = rule.len < sizeof error->rule ? rule.len : sizeof error->rule - 1;
    (void)snprintf(error->rule, sizeof error->rule, "%.*s", (int)len, rule.data);
    error->reason = reason;
    return false;
}

bool user_apply(User *user, size_t count, const Slice *rules, RuleError *error) {
    for (size_t first = 0; first < count; first = end_of_rule(count, rules, first) + 1)
        if (end_of_rule(count, rules, first) == count) return blame(error, rules[first], NULL);
    Buffer rule = {0};
    bool applied = true;
    for (size_t first = 0, last; applied && first < count; first = last + 1) {
        last = end_of_rule(count, rules, first);
        rule.len = 0;
        for (size_t i = first; i <= last; i++) {
            if (i > first) buffer_append_byte(&rule, ' ');
            buffer_append(&rule, rules[i]);
        }
        const char *fault = rule.failed ? no_memory : apply_rule(user, buffer_slice(&rule));
        if (!fault && !is_whole(user)) fault = no_memory;
        if (fault) applied = blame(error, buffer_slice(&rule), fault);
    }
    buffer_free(&rule);
    return applied;
}

size_t user_flags(const User *user, const char *flags[static USER_FLAGS_MAX]) {
    size_t count = 0;
    flags[count++] = user->enabled ? "on" : "off";
    if (user->needs_no_password) flags[count++] = "nopass";
    if (user->payload_flag) flags[count++] = user->payload_flag;
    return count;
}

void user_describe(const User *user, Buffer *out) {
    const char *flags[USER_FLAGS_MAX];
    buffer_printf(out, "user %s ", user->name);
    for (size_t i = 0, count = user_flags(user, flags); i < count; i++)
        buffer_printf(out, "%s ", flags[i]);
    FOR_EACH_TERM (hash, &user->password_hashes)
        buffer_printf(out, "#%.*s ", HASH_DIGITS, hash.text.data);
    selector_describe(&user->selectors[0], out);
    for (size_t i = 1; i < user->selector_count; i++) {
        buffer_append_text(out, " (");
        selector_describe(&user->selectors[i], out);
        buffer_append_byte(out, ')');
    }
}

bool user_accepts(const User *user, Slice password) {
    if (user && user->needs_no_password) return user->enabled;
    /* Hashed even for an unknown user, so that the time does not tell which names exist. */
    char text[HASH_DIGITS];
    if (!hash_password(text, password).len || !user) return false;
    bool matches = false;
    FOR_EACH_TERM (hash, &user->password_hashes)
        matches |= CRYPTO_memcmp(hash.text.data, text, HASH_DIGITS) == 0;
    return matches && user->enabled;
}

Denial user_check(const User *user, const Command *command, int argc, const Slice *argv) {
    Denial nearest = {DENIED_COMMAND};
    for (size_t i = 0; i < user->selector_count; i++) {
        Denial denial = selector_check(&user->selectors[i], command, argc, argv);
        if (denial.reason == DENIED_NOTHING) return denial;
        if (denial.reason > nearest.reason ||
            (denial.reason == nearest.reason && denial.index > nearest.index))
            nearest = denial;
    }
    return nearest;
}

bool user_allows_channel(const User *user, Slice channel, bool is_pattern) {
    for (size_t i = 0; i < user->selector_count; i++)
        if (selector_allows_channel(&user->selectors[i], channel, is_pattern)) return true;
    return false;
}
