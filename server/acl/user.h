/* A user: a way to log in, and selectors that say what it may do. This is the plain value; users.h
 * keeps the ones in force. */
#pragma once

#include "server/acl/selector.h"

typedef struct User {
    char *name;
    bool enabled, needs_no_password;
    const char *payload_flag; /* Redis's (skip-)sanitize-payload, or NULL; only shown */
    Terms password_hashes;    /* SHA-256, in hexadecimal */
    Selector *selectors;      /* the first is the root, which rules outside parentheses change */
    size_t selector_count;
} User;

typedef struct RuleError {
    const char *reason; /* NULL for a parenthesis that is never closed */
    char rule[128];     /* its beginning; it may hold a password, so it is not for the log */
} RuleError;

/* NULL, or why an ACL file could not hold this name. */
const char *user_name_fault(Slice name);
/* Disabled, with no rights. These two answer NULL when memory runs out. */
User *user_create(Slice name);
User *user_copy(const User *user);
void user_free(User *user);

/* A selector may span several rules. After a failure the user is fit only to be freed. */
bool user_apply(User *user, size_t count, const Slice *rules, RuleError *error);
/* Makes this the only password; an empty one lets any in. False when memory runs out. */
bool user_set_password(User *user, Slice password);
/* Appends "user NAME RULES...", which rebuilds it. */
void user_describe(const User *user, Buffer *out);

enum { USER_FLAGS_MAX = 3 };
size_t user_flags(const User *user, const char *flags[static USER_FLAGS_MAX]);

/* `user` may be NULL. The time taken does not depend on how near the password is. */
bool user_accepts(const User *user, Slice password);
/* For a request whose arity is right. The denial is that of the selector that came nearest. */
Denial user_check(const User *user, const Command *command, int argc, const Slice *argv);
bool user_allows_channel(const User *user, Slice channel, bool is_pattern);
