/* The users in force, and which client is which. Read inside the gate; changed alone.
 *
 * The ACL feature is active only while someone can be refused: it is held once if the default user
 * is restricted, and once by each client that is another user or has not logged in. So a server
 * with just `requirepass` checks nothing per command either. */
#pragma once

#include "server/acl/user.h"
#include "server/net/client.h"

/* Sorted by name; owns its users. Zeroed, it is empty. */
typedef struct UserList {
    User **items;
    size_t count;
} UserList;

User *user_list_find(const UserList *list, Slice name);
/* The name must be new. When memory runs out it frees the user and answers false. */
bool user_list_add(UserList *list, User *user);
void user_list_free(UserList *list);

const UserList *users_all(void);
const User *users_find(Slice name);
const User *users_default(void);
/* The default user as it is without rules of its own: all rights, and `requirepass`. NULL when
 * memory runs out. */
User *users_create_default(void);
/* Whether a new connection is logged in from the start. */
bool users_default_is_open(void);
/* [alone] As user_set_password. */
void users_set_default_password(Slice password);

/* [alone] These close the clients that lose their user, or a channel that they listen to. */

/* Takes over `user`, in place of its namesake. False when memory runs out. */
bool users_put(User *user, Client *caller);
/* Not the default user. */
void users_remove(const User *user, Client *caller);
/* Takes over the list, which has a default user. */
void users_replace(UserList *list, Client *caller);

/* NULL for an internal client or an outgoing link, which may do anything. */
static inline const User *users_of(const Client *client) {
    return client->state[FEATURE_ACL];
}

/* [gate] On the client's worker. With NULL it is nobody's any more. */
void users_assign(Client *client, const User *user, bool authenticated);
