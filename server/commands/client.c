/* CLIENT: a connection's own settings, and the operator's view of all of them. */
#include "server/acl/users.h"
#include "server/clients/client_list.h"
#include "server/clients/client_traits.h"
#include "server/clients/pause.h"
#include "server/commands/handler.h"
#include "server/events/blocking.h"
#include "store/memory.h"

#include <stdlib.h>

static void id_command(Call *call) {
    reply_count(call, call->client->id);
}

static void getname_command(Call *call) {
    if (call->client->name)
        reply_text(call, call->client->name);
    else
        reply_null(call);
}

static void setname_command(Call *call) {
    if (client_set_label(call, &call->client->name, call->argv[2], "Client names")) reply_ok(call);
}

static void setinfo_command(Call *call) {
    bool is_name = arg_is(call->argv[2], "lib-name");
    if (!is_name && !arg_is(call->argv[2], "lib-ver")) {
        reply_error(call, "ERR Unrecognized option '%.*s'", QUOTED(call->argv[2]));
        return;
    }
    ClientTraits *traits = client_traits_to_change(call->client);
    if (client_set_label(call, is_name ? &traits->library_name : &traits->library_version,
                         call->argv[3], is_name ? "lib-name" : "lib-ver"))
        reply_ok(call);
}

static void no_evict_command(Call *call) {
    bool on = arg_is(call->argv[2], "ON");
    if (!on && !arg_is(call->argv[2], "OFF")) {
        reply_syntax_error(call);
        return;
    }
    client_traits_to_change(call->client)->is_exempt_from_eviction = on;
    reply_ok(call);
}

static void reply_command(Call *call) {
    Client *client = call->client;
    Slice mode = call->argv[2];
    bool skips = arg_is(mode, "SKIP"), is_off = client->muted && !client->muted_for;
    if (!skips && !arg_is(mode, "ON") && !arg_is(mode, "OFF")) {
        reply_syntax_error(call);
        return;
    }
    client->muted = !arg_is(mode, "ON");
    client->muted_for = skips && !is_off ? 2 : 0; /* this request and the next */
    reply_ok(call);
}

typedef enum ClientType {
    ANY_TYPE,
    NORMAL_TYPE,
    REPLICA_TYPE,
    PUBSUB_TYPE,
    PRIMARY_TYPE
} ClientType;

/* What LIST and KILL select by. Zeroed, it selects every client. */
typedef struct Filter {
    ClientType type;
    int64_t id;
    const Slice *address, *local_address;
    const User *user;
    const Client *spared;
} Filter;

static ClientType type_of(const Client *client) {
    if (client->replays) return PRIMARY_TYPE;
    if (client->class == CLASS_PUBSUB) return PUBSUB_TYPE;
    bool is_replica = client->class == CLASS_REPLICA && !client_traits(client)->is_monitor;
    return is_replica ? REPLICA_TYPE : NORMAL_TYPE;
}

static bool arg_client_type(Call *call, Slice arg, ClientType *type) {
    if (arg_is(arg, "NORMAL"))
        *type = NORMAL_TYPE;
    else if (arg_is(arg, "REPLICA") || arg_is(arg, "SLAVE"))
        *type = REPLICA_TYPE;
    else if (arg_is(arg, "PUBSUB"))
        *type = PUBSUB_TYPE;
    else if (arg_is(arg, "MASTER"))
        *type = PRIMARY_TYPE;
    else
        return reply_error(call, "ERR Unknown client type '%.*s'", QUOTED(arg));
    return true;
}

static bool selects(const Filter *filter, const Client *client) {
    return !client->killed && !client->closed && client != filter->spared &&
           (!filter->type || filter->type == type_of(client)) &&
           (!filter->id || (uint64_t)filter->id == client->id) &&
           (!filter->user || filter->user == users_of(client)) &&
           (!filter->address || slice_equal(*filter->address, slice_of(client->address))) &&
           (!filter->local_address ||
            slice_equal(*filter->local_address, slice_of(client->local_address)));
}

static void reply_clients(Call *call, Client *const *clients, size_t count) {
    Buffer text = {.limit = call->out->limit};
    for (size_t i = 0; i < count && !text.failed; i++) {
        client_list_describe(clients[i], call_now_ms(call), &text);
        buffer_append_byte(&text, '\n');
    }
    if (text.failed)
        reply_out_of_memory(call);
    else
        reply_verbatim(call, buffer_slice(&text));
    buffer_free(&text);
}

static void info_command(Call *call) {
    reply_clients(call, &call->client, 1);
}

static int compare_ids(const void *a, const void *b) {
    uint64_t first = (*(Client *const *)a)->id, second = (*(Client *const *)b)->id;
    return (first > second) - (first < second);
}

/* Replies with those of the sorted `clients` that the arguments name, in the arguments' order. */
static void reply_named_clients(Call *call, Client *const *clients, size_t count) {
    Client **named = memory_try_array((size_t)call->argc, sizeof(void *));
    bool valid = named || reply_out_of_memory(call);
    size_t named_count = 0;
    for (int i = 3; valid && i < call->argc; i++) {
        int64_t id = 0;
        valid = arg_integer_in(call, call->argv[i], INT64_MIN, INT64_MAX, "Invalid client ID", &id);
        const Client *wanted = &(Client){.id = (uint64_t)id};
        Client **found = bsearch(&wanted, clients, count, sizeof(void *), compare_ids);
        if (named && found) named[named_count++] = *found;
    }
    if (valid) reply_clients(call, named, named_count);
    memory_free(named);
}

static void list_command(Call *call) {
    Filter filter = {0};
    bool by_id = call->argc > 3 && arg_is(call->argv[2], "ID");
    if (call->argc == 4 && arg_is(call->argv[2], "TYPE")) {
        if (!arg_client_type(call, call->argv[3], &filter.type)) return;
    } else if (call->argc > 2 && !by_id) {
        reply_syntax_error(call);
        return;
    }
    size_t count = 0;
    Client **clients = memory_try_array(clients_count() + 1, sizeof(void *));
    if (!clients) {
        reply_out_of_memory(call);
        return;
    }
    FOR_EACH_CLIENT (client)
        if (selects(&filter, client)) clients[count++] = client;
    qsort(clients, count, sizeof(void *), compare_ids);
    (by_id ? reply_named_clients : reply_clients)(call, clients, count);
    memory_free(clients);
}

static bool read_kill_option(Call *call, const Slice *pair, Filter *filter) {
    const Slice *value = &pair[1];
    if (arg_is(*pair, "ID"))
        return arg_integer_in(call, *value, 1, INT64_MAX, "client-id should be greater than 0",
                              &filter->id);
    if (arg_is(*pair, "TYPE")) return arg_client_type(call, *value, &filter->type);
    if (arg_is(*pair, "USER")) {
        filter->user = users_find(*value);
        return filter->user || reply_error(call, "ERR No such user '%.*s'", QUOTED(*value));
    }
    if (arg_is(*pair, "ADDR"))
        filter->address = value;
    else if (arg_is(*pair, "LADDR"))
        filter->local_address = value;
    else if (arg_is(*pair, "SKIPME") && (arg_is(*value, "YES") || arg_is(*value, "NO")))
        filter->spared = arg_is(*value, "YES") ? call->client : NULL;
    else
        return reply_syntax_error(call);
    return true;
}

static bool read_kill_options(Call *call, Filter *filter) {
    filter->spared = call->client;
    for (int i = 2; i < call->argc; i += 2) {
        if (i + 1 == call->argc) return reply_syntax_error(call);
        if (!read_kill_option(call, &call->argv[i], filter)) return false;
    }
    return true;
}

static void kill_command(Call *call) {
    bool by_bare_address = call->argc == 3;
    Filter filter = {.address = by_bare_address ? &call->argv[2] : NULL};
    if (!by_bare_address && !read_kill_options(call, &filter)) return;
    size_t killed = 0;
    FOR_EACH_CLIENT (client) {
        if (!selects(&filter, client)) continue;
        client_list_dismiss(client, call->client);
        killed++;
    }
    if (!by_bare_address)
        reply_count(call, killed);
    else if (killed)
        reply_ok(call);
    else
        reply_error(call, "ERR No such client");
}

static void pause_command(Call *call) {
    bool writes_only = call->argc == 4 && arg_is(call->argv[3], "WRITE");
    int64_t duration_ms;
    if (call->argc > 4) {
        reply_subcommand_error(call);
    } else if (call->argc == 4 && !writes_only && !arg_is(call->argv[3], "ALL")) {
        reply_error(call, "ERR CLIENT PAUSE mode must be WRITE or ALL");
    } else if (blocking_arg_milliseconds(call, call->argv[2], &duration_ms)) {
        /* As in Redis, an end beyond the clock's range pauses nothing. */
        if (duration_ms && duration_ms < TIMEOUT_MS_MAX)
            pause_begin(PAUSE_BY_COMMAND, writes_only ? PAUSE_WRITES : PAUSE_ALL,
                        call_now_ms(call) + duration_ms);
        reply_ok(call);
    }
}

static void unpause_command(Call *call) {
    pause_end(PAUSE_BY_COMMAND);
    reply_ok(call);
}

enum {
    ON_ITSELF = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE,
    ON_OTHERS = ON_ITSELF | CMD_ADMIN | CMD_ALONE,
};

#define FIELDS_DIFFER \
    "Ends with 7.2's lib-name and lib-ver. The memory fields describe duokv's own buffers."

/* clang-format off */
static Command commands[] = {
    {"client", NULL, -2, .since = "2.4.0", "", "Inspects and controls connections."},
    {"client|getname", getname_command, 2, ON_ITSELF, ACL_CONNECTION,
     .since = "2.6.9", "", "Returns the connection's name."},
    HELP_ROW("client", ACL_CONNECTION, "5.0.0"),
    {"client|id", id_command, 2, ON_ITSELF, ACL_CONNECTION,
     .since = "5.0.0", "", "Returns the connection's id."},
    {"client|info", info_command, 2, ON_ITSELF, ACL_CONNECTION,
     .since = "6.2.0", "", "Describes this connection.", FIELDS_DIFFER,
     .tips = "nondeterministic_output"},
    {"client|kill", kill_command, -3, ON_OTHERS, ACL_CONNECTION,
     .since = "2.4.0", "<address|ID client-id:int|TYPE <NORMAL|MASTER|SLAVE|REPLICA|PUBSUB>|"
     "USER username|ADDR address|LADDR address|SKIPME <YES|NO>>...",
     "Closes the connections that match."},
    {"client|list", list_command, -2, ON_OTHERS, ACL_CONNECTION,
     .since = "2.4.0", "[TYPE <NORMAL|MASTER|REPLICA|PUBSUB>] [ID client-id:int...]",
     "Describes the connections, one a line.", FIELDS_DIFFER, .tips = "nondeterministic_output"},
    {"client|no-evict", no_evict_command, 3, ON_ITSELF | CMD_ADMIN, ACL_CONNECTION,
     .since = "7.0.0", "<ON|OFF>", "Exempts the connection from client eviction."},
    {"client|pause", pause_command, -3, ON_OTHERS, ACL_CONNECTION,
     .since = "2.9.50", "timeout:int [<WRITE|ALL>]",
     "Holds back all requests, or only writes, for some milliseconds."},
    {"client|reply", reply_command, 3, ON_ITSELF, ACL_CONNECTION,
     .since = "3.2.0", "<ON|OFF|SKIP>", "Turns replies on or off, or skips the next one.",
     "Inside MULTI it takes effect on EXEC's reply as a whole."},
    {"client|setinfo", setinfo_command, 4, ON_ITSELF, ACL_CONNECTION,
     .since = "7.2.0", "<LIB-NAME libname|LIB-VER libver>",
     "Records the client library's name or version.", "Redis has it from 7.2."},
    {"client|setname", setname_command, 3, ON_ITSELF, ACL_CONNECTION,
     .since = "2.6.9", "connection-name", "Names the connection."},
    {"client|unpause", unpause_command, 2, ON_OTHERS, ACL_CONNECTION,
     .since = "6.2.0", "", "Ends a CLIENT PAUSE."},
};
/* clang-format on */

COMMAND_FAMILY("connection", commands)
