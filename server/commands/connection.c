/* Commands about the connection itself. */
#include "server/acl/acl.h"
#include "server/acl/users.h"
#include "server/clients/client_traits.h"
#include "server/commands/handler.h"
#include "store/memory.h"

static void ping_command(Call *call) {
    if (call->argc > 2) {
        reply_wrong_arity(call);
    } else if (call->client->class == CLASS_PUBSUB && call->resp == 2) {
        reply_array(call, 2);
        reply_text(call, "pong");
        reply_bulk(call, call->argc == 2 ? call->argv[1] : SLICE(""));
    } else if (call->argc == 2) {
        reply_bulk(call, call->argv[1]);
    } else {
        reply_status(call, "PONG");
    }
}

static void echo_command(Call *call) {
    reply_bulk(call, call->argv[1]);
}

static void select_command(Call *call) {
    int db;
    if (!arg_database(call, call->argv[1], &db)) return;
    call->client->db = db;
    reply_ok(call);
}

static void quit_command(Call *call) {
    reply_ok(call);
    client_close_after_reply(call->client);
}

static void reset_command(Call *call) {
    Client *client = call->client;
    if (client->replays || (client->class == CLASS_REPLICA && !client_traits(client)->is_monitor)) {
        reply_error(call, "ERR can only reset normal client connections");
        return;
    }
    FOR_EACH_FEATURE (feature, client_reset) feature->hooks.client_reset(client);
    client->db = 0;
    client->resp = 2;
    client->muted = false;
    client->muted_for = 0;
    memory_free(client->name);
    client->name = NULL;
    reply_status(call, "RESET");
}

static void auth_command(Call *call) {
    if (call->argc > 3)
        reply_syntax_error(call);
    else if (call->argc == 2 && users_default()->needs_no_password)
        reply_error(call, "ERR AUTH <password> called without any password configured for the "
                          "default user. Are you sure your configuration is correct?");
    else if (acl_log_in(call, call->argc == 3 ? call->argv[1] : SLICE("default"),
                        call->argv[call->argc - 1]))
        reply_ok(call);
}

/* Each takes effect as it is read, whatever becomes of the later ones. */
static bool apply_hello_options(Call *call) {
    for (int i = 2; i < call->argc; i++) {
        const Slice *option = &call->argv[i];
        if (arg_is(*option, "AUTH") && i + 2 < call->argc) {
            if (!acl_log_in(call, option[1], option[2])) return false;
            i += 2;
        } else if (arg_is(*option, "SETNAME") && i + 1 < call->argc) {
            if (!client_set_label(call, &call->client->name, option[1], "Client names"))
                return false;
            i++;
        } else {
            return reply_error(call, "ERR Syntax error in HELLO option '%.*s'", QUOTED(*option));
        }
    }
    return true;
}

static bool negotiate(Call *call) {
    int64_t version = call->resp;
    if (call->argc > 1 &&
        !arg_integer_in(call, call->argv[1], INT64_MIN, INT64_MAX,
                        "Protocol version is not an integer or out of range", &version))
        return false;
    if (version != 2 && version != 3)
        return reply_error(call, "NOPROTO unsupported protocol version");
    if (!apply_hello_options(call)) return false;
    if (!acl_is_logged_in(call->client))
        return reply_error(call, "NOAUTH HELLO must be called with the client already "
                                 "authenticated, otherwise the HELLO AUTH <user> <pass> option can "
                                 "be used to authenticate the client and select the RESP protocol "
                                 "version at the same time");
    call->client->resp = call->resp = (uint8_t)version;
    return true;
}

static void hello_command(Call *call) {
    if (!negotiate(call)) return;
    reply_map(call, 7);
    reply_text(call, "server");
    reply_text(call, "redis");
    reply_text(call, "version");
    reply_text(call, REDIS_VERSION);
    reply_text(call, "proto");
    reply_integer(call, call->resp);
    reply_text(call, "id");
    reply_count(call, call->client->id);
    reply_text(call, "mode");
    reply_text(call, "standalone");
    reply_text(call, "role");
    reply_text(call, server_is_replica() ? "replica" : "master");
    reply_text(call, "modules");
    reply_array(call, 0);
}

enum {
    ANY_TIME = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_FAST | CMD_NO_AUTH | CMD_ALLOW_BUSY,
};

/* clang-format off */
static Command commands[] = {
    {"auth", auth_command, -2, ANY_TIME | CMD_SECRET, ACL_CONNECTION,
     .since = "1.0.0", "[username] password", "Logs the connection in."},
    {"echo", echo_command, 2, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION,
     .since = "1.0.0", "message", "Returns the message."},
    {"hello", hello_command, -1, ANY_TIME | CMD_SECRET, ACL_CONNECTION,
     .since = "6.0.0", "[protover:int [AUTH username password] [SETNAME clientname]]",
     "Chooses the protocol version and describes the server."},
    {"ping", ping_command, -1, CMD_FAST, ACL_CONNECTION,
     .since = "1.0.0", "[message]", "Answers, to show that the server is alive.",
     .tips = "request_policy:all_shards response_policy:all_succeeded"},
    {"quit", quit_command, -1, ANY_TIME, ACL_CONNECTION,
     .since = "1.0.0", "", "Closes the connection."},
    {"reset", reset_command, 1, ANY_TIME, ACL_CONNECTION,
     .since = "6.2.0", "", "Puts the connection back as it was when it was new."},
    {"select", select_command, 2, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION,
     .since = "1.0.0", "index:int", "Switches to another database."},
};
/* clang-format on */

COMMAND_FAMILY("connection", commands)
