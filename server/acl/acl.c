/* The ACL feature: greets connections, logs them in, and checks each request of those that can be
 * refused. users.h says when that is nobody. */
#include "server/acl/acl.h"

#include "conf/groups/security.h"
#include "server/acl/denials.h"
#include "server/acl/renames.h"
#include "server/acl/user_files.h"
#include "server/args.h"
#include "server/net/address.h"
#include "server/net/connection.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/reply.h"

#include <stdlib.h>

const char *acl_user_name(const Client *client) {
    return users_of(client) ? users_of(client)->name : "(superuser)";
}

bool acl_may_run(const Client *client, const Command *command, int argc, const Slice *argv) {
    const User *user = users_of(client);
    return !user || user_check(user, command, argc, argv).reason == DENIED_NOTHING;
}

bool acl_may_read_key(const Client *client, Slice key) {
    const User *user = users_of(client);
    for (size_t i = 0; user && i < user->selector_count; i++)
        if (selector_allows_key(&user->selectors[i], key, MAY_READ)) return true;
    return !user;
}

bool acl_may_read_all_keys(const Call *call) {
    const User *user = users_of(call->client);
    for (size_t i = 0; user && i < user->selector_count; i++) {
        const Selector *selector = &user->selectors[i];
        if (selector_allows_every_key(selector, MAY_READ) &&
            selector_check(selector, call->command, call->argc, call->argv).reason ==
                DENIED_NOTHING)
            return true;
    }
    return !user;
}

void acl_greet(Client *client) {
    users_assign(client, users_default(), users_default_is_open());
    if (!security_settings.protected_mode || !users_default()->needs_no_password ||
        address_is_local(client))
        return;
    connection_prepare_output(client);
    resp_line(&client->output, '-',
              SLICE("DENIED Redis is running in protected mode because protected mode is enabled "
                    "and no password is set for the default user. Only local clients are served. "
                    "To let others in, set requirepass, or give the default user a password with "
                    "ACL SETUSER. On a network that you trust, you may instead set protected-mode "
                    "to no."));
    client_close_after_reply(client);
}

bool acl_is_logged_in(Client *client) {
    if (!client->authenticated && users_default_is_open())
        users_assign(client, users_default(), true);
    return client->authenticated;
}

bool acl_log_in(Call *call, Slice name, Slice password) {
    const User *user = users_find(name);
    if (user_accepts(user, password)) {
        if (users_of(call->client)) users_assign(call->client, user, true);
        return true;
    }
    denials_add(call, DENIED_LOGIN, call->argv[0], name);
    return reply_error(call, "WRONGPASS invalid username-password pair or user is disabled.");
}

/* clang-format off */
#define CHANGED_SINCE_QUEUED \
    "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC " \
    "call. This command is no longer allowed for the following reason: no permission to "

static const char *const refusals[][DENIED_LOGIN] = {
    [FROM_CLIENT] = {
        [DENIED_KEY] = "NOPERM this user has no permissions to access one of the keys used as "
                       "arguments",
        [DENIED_CHANNEL] = "NOPERM this user has no permissions to access one of the channels "
                           "used as arguments"},
    [FROM_EXEC] = {
        [DENIED_COMMAND] = CHANGED_SINCE_QUEUED "execute the command or subcommand",
        [DENIED_KEY] = CHANGED_SINCE_QUEUED "touch the specified keys",
        [DENIED_CHANNEL] = CHANGED_SINCE_QUEUED "access one of the channels used as arguments"},
    [FROM_SCRIPT] = {
        [DENIED_COMMAND] = "ERR The user executing the script can't run this command or subcommand",
        [DENIED_KEY] = "ERR The user executing the script can't access at least one of the keys "
                       "mentioned in the command arguments",
        [DENIED_CHANNEL] = "ERR The user executing the script can't publish to the channel "
                           "mentioned in the command"},
};
/* clang-format on */

static void refuse(Call *call, Denial denial) {
    const char *name = call->command->name, *refusal = refusals[call->origin][denial.reason];
    Slice object = denial.reason == DENIED_COMMAND ? slice_of(name) : call->argv[denial.index];
    denials_add(call, denial.reason, object, slice_of(acl_user_name(call->client)));
    if (refusal)
        reply_error_text(call, slice_of(refusal));
    else
        reply_error(call, "NOPERM this user has no permissions to run the '%s' command", name);
}

static Verdict admit(Call *call) {
    const User *user = users_of(call->client);
    if (!user || (call->command->flags & CMD_NO_AUTH)) return VERDICT_RUN;
    if (!acl_is_logged_in(call->client)) {
        reply_error_text(call, SLICE("NOAUTH Authentication required."));
        return VERDICT_REFUSED;
    }
    Denial denial = user_check(user, call->command, call->argc, call->argv);
    if (denial.reason == DENIED_NOTHING) return VERDICT_RUN;
    refuse(call, denial);
    return VERDICT_REFUSED;
}

/* A web page can make a browser send HTTP to this port, with commands in the body. The lines that
 * come first are unknown commands, and the connection ends at them. */
static void drop_if_http(Call *call) {
    enum { WARNING_EVERY_MS = 60 * 1000 };
    static _Atomic int64_t next_warning_ms;
    if (call->command || call->origin != FROM_CLIENT || call->client->replays ||
        !(arg_is(call->argv[0], "POST") || arg_is(call->argv[0], "Host:")))
        return;
    client_close(call->client);
    if (clock_monotonic_ms() < next_warning_ms) return;
    next_warning_ms = clock_monotonic_ms() + WARNING_EVERY_MS;
    log_warning("Possible SECURITY ATTACK detected: dropped an HTTP request from %s",
                call->client->address);
}

static void client_reset(Client *client) {
    if (users_of(client)) users_assign(client, users_default(), users_default_is_open());
}

static void client_closed(Client *client) {
    users_assign(client, NULL, client->authenticated);
}

/* requirepass as it last reached the default user, who may have other passwords by now. */
static char *applied_password;

static void note_password(void) {
    free(applied_password);
    applied_password = strdup(security_settings.password);
}

static void reconfigured(Worker *worker) {
    (void)worker;
    if (applied_password && !strcmp(applied_password, security_settings.password)) return;
    users_set_default_password(slice_of(security_settings.password));
    note_password();
}

/* Not in `start`, where the working directory may not be `dir` yet. */
static bool load(Worker *worker) {
    (void)worker;
    SettingError error;
    note_password();
    return user_files_load(NULL, &error) || server_refuse_start("%s", error.text);
}

FEATURE(FEATURE_ACL, .start = renames_apply, .load = load, .reconfigured = reconfigured,
        .client_reset = client_reset, .client_closed = client_closed, .refused = drop_if_http,
        .admit = admit)
