/* Clients point to their user, so a user that changes keeps its address and swaps its content. */
#include "server/acl/users.h"

#include "conf/groups/security.h"
#include "server/clients/client_list.h"
#include "server/events/pubsub.h"
#include "server/process/log.h"
#include "store/memory.h"

static UserList users;
static User *default_user;
static bool default_is_restricted;

/* Stands in for a deleted user until its clients have closed. */
static User deleted_user = {.name = "(deleted)"};

/* The index of the first user whose name is not less than this. */
static size_t position_of(const UserList *list, Slice name) {
    size_t low = 0, high = list->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (slice_compare(slice_of(list->items[middle]->name), name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

User *user_list_find(const UserList *list, Slice name) {
    size_t at = position_of(list, name);
    return at < list->count && slice_equal(slice_of(list->items[at]->name), name) ? list->items[at]
                                                                                  : NULL;
}

bool user_list_add(UserList *list, User *user) {
    User **grown = memory_try_realloc(list->items, (list->count + 1) * sizeof(void *));
    if (!grown) {
        user_free(user);
        return false;
    }
    list->items = grown;
    size_t at = position_of(list, slice_of(user->name));
    memmove(grown + at + 1, grown + at, (list->count++ - at) * sizeof(void *));
    grown[at] = user;
    return true;
}

void user_list_free(UserList *list) {
    for (size_t i = 0; i < list->count; i++) user_free(list->items[i]);
    memory_free(list->items);
    *list = (UserList){0};
}

const UserList *users_all(void) {
    return &users;
}

const User *users_find(Slice name) {
    return user_list_find(&users, name);
}

const User *users_default(void) {
    return default_user;
}

User *users_create_default(void) {
    const Slice rules[] = {SLICE("on"), SLICE("~*"), SLICE("&*"), SLICE("+@all")};
    User *user = user_create(SLICE("default"));
    RuleError error;
    if (user && user_apply(user, sizeof rules / sizeof rules[0], rules, &error) &&
        user_set_password(user, slice_of(security_settings.password)))
        return user;
    user_free(user);
    return NULL;
}

bool users_default_is_open(void) {
    return default_user->enabled && default_user->needs_no_password;
}

static void move_hold(bool held, bool holds) {
    if (holds && !held) feature_hold(FEATURE_ACL);
    if (held && !holds) feature_release(FEATURE_ACL);
}

static bool can_be_refused(const Client *client) {
    return users_of(client) && (users_of(client) != default_user || !client->authenticated);
}

void users_assign(Client *client, const User *user, bool authenticated) {
    bool held = can_be_refused(client);
    client->state[FEATURE_ACL] = (User *)user;
    client->authenticated = authenticated;
    move_hold(held, can_be_refused(client));
}

static bool forbids_channel(void *user, Slice name) {
    return !user_allows_channel(user, name, false);
}

static bool forbids_pattern(void *user, Slice name) {
    return !user_allows_channel(user, name, true);
}

static bool overhears(const Client *client, User *user) {
    return pubsub_find(client, SUBSCRIPTION_CHANNEL, forbids_channel, user, NULL) ||
           pubsub_find(client, SUBSCRIPTION_SHARD_CHANNEL, forbids_channel, user, NULL) ||
           pubsub_find(client, SUBSCRIPTION_PATTERN, forbids_pattern, user, NULL);
}

/* Frees `content`. */
static void change_user(User *user, User *content, Client *caller) {
    User old = *user;
    *user = *content;
    *content = old;
    user_free(content);
    if (user->selectors[0].all_channels) return;
    FOR_EACH_CLIENT (client)
        if (users_of(client) == user && overhears(client, user))
            client_list_dismiss(client, caller);
}

static void note_default_user(void) {
    default_user = user_list_find(&users, SLICE("default"));
    bool was_restricted = default_is_restricted;
    default_is_restricted = !selector_allows_everything(&default_user->selectors[0]);
    move_hold(was_restricted, default_is_restricted);
}

bool users_put(User *user, Client *caller) {
    User *namesake = user_list_find(&users, slice_of(user->name));
    if (!namesake) return user_list_add(&users, user);
    change_user(namesake, user, caller);
    note_default_user();
    return true;
}

/* The clients of `user`, or with NULL of every user but the default one. */
static void dismiss_clients(const User *user, Client *caller) {
    FOR_EACH_CLIENT (client) {
        const User *own = users_of(client);
        if (user ? own != user : !own || own == default_user) continue;
        client->state[FEATURE_ACL] = &deleted_user;
        client_list_dismiss(client, caller);
    }
}

void users_remove(const User *user, Client *caller) {
    dismiss_clients(user, caller);
    size_t at = position_of(&users, slice_of(user->name));
    user_free(users.items[at]);
    memmove(users.items + at, users.items + at + 1, (--users.count - at) * sizeof(void *));
}

void users_replace(UserList *list, Client *caller) {
    if (default_user) {
        dismiss_clients(NULL, caller);
        User **slot = &list->items[position_of(list, SLICE("default"))];
        users.items[position_of(&users, SLICE("default"))] = NULL;
        change_user(default_user, *slot, caller);
        *slot = default_user;
    }
    user_list_free(&users);
    users = *list;
    *list = (UserList){0};
    note_default_user();
}

void users_set_default_password(Slice password) {
    /* Should memory run out it has no password that works, which errs on the safe side. */
    if (!user_set_password(default_user, password))
        log_warning("Out of memory: the default user cannot log in until requirepass is set again");
}
