/* Commands about the connection itself. */
#include "server/commands/handler.h"
#include "server/net/client.h"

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

static void hello_command(Call *call) {
    int64_t version = call->resp;
    if (call->argc > 1 &&
        !arg_integer_in(call, call->argv[1], INT64_MIN, INT64_MAX,
                        "Protocol version is not an integer or out of range", &version))
        return;
    if (version != 2 && version != 3) {
        reply_error(call, "NOPROTO unsupported protocol version");
        return;
    }
    if (call->argc > 2) {
        reply_error(call, "ERR Syntax error in HELLO option '%.*s'", QUOTED(call->argv[2]));
        return;
    }
    call->resp = call->client->resp = (uint8_t)version;
    reply_map(call, 7);
    reply_text(call, "server");
    reply_text(call, "redis");
    reply_text(call, "version");
    reply_text(call, REDIS_VERSION);
    reply_text(call, "proto");
    reply_integer(call, version);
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
    {"select", select_command, 2, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION,
     .since = "1.0.0", "index:int", "Switches to another database."},
};
/* clang-format on */

COMMAND_FAMILY("connection", commands)
