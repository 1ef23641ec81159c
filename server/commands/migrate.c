/* MIGRATE: RESTOREs keys on another server and deletes them here. The keys' shards stay locked
 * until the target has answered, so no client sees a key in both places or in neither. The
 * worker waits too, so the whole exchange has a deadline, whatever the target does.
 *
 * Each worker keeps its recent connections for a few seconds. */
#include "conf/groups/persistence.h"
#include "conf/groups/tls.h"
#include "server/commands/handler.h"
#include "server/info/info.h"
#include "server/net/client.h"
#include "server/persist/rdb_value.h"
#include "server/process/clock.h"
#include "store/memory.h"

#include <errno.h>
#include <hiredis.h>
#include <netdb.h>
#include <stdio.h>
#include <sys/socket.h>

enum {
    KEY_INDEX = 3,
    FIRST_OPTION = 6,
    DEFAULT_TIMEOUT_MS = 1000,
    EXCHANGE_MS_MAX = 60 * 1000,
    ANSWER_BYTES_MAX = 4096,
    LINKS_KEPT = 8,
    LINK_KEPT_MS = 10 * 1000,
};
enum { MIGRATE_KEY_FLAGS = KEY_RW | KEY_ACCESS | KEY_DELETE };

typedef struct Link {
    redisContext *connection; /* NULL if the slot is free */
    int64_t used_ms;
} Link;

typedef struct Migration {
    Call *call;
    bool copies, replaces;
    int auth_at, auth_count; /* the arguments of AUTH, if any */
    int first_key, end_key;
    int64_t timeout_ms;  /* of each wait */
    int64_t deadline_ms; /* of them all, by the monotonic clock */
    Link *link;
} Migration;

static void drop_link(Link *link) {
    if (link->connection) redisFree(link->connection);
    *link = (Link){0};
}

/* The slot with a connection to this target, or else an emptied one. */
static Link *link_to(Worker *worker, const char *host, int port) {
    if (!worker->state[FEATURE_MIGRATE])
        worker->state[FEATURE_MIGRATE] = memory_zalloc(LINKS_KEPT * sizeof(Link));
    Link *links = worker->state[FEATURE_MIGRATE], *oldest = links;
    for (Link *link = links; link < links + LINKS_KEPT; link++) {
        const redisContext *connection = link->connection;
        if (connection && connection->tcp.port == port && !strcmp(connection->tcp.host, host))
            return link;
        if (link->used_ms < oldest->used_ms) oldest = link;
    }
    drop_link(oldest);
    return oldest;
}

/* How many arguments belong to the option. */
static int operands_of(Slice option) {
    return arg_is(option, "AUTH") ? 1 : arg_is(option, "AUTH2") ? 2 : 0;
}

static void migrate_keys(int argc, const Slice *argv, KeyVisitor *visit, void *context) {
    int at = FIRST_OPTION;
    while (at < argc && !arg_is(argv[at], "KEYS")) at += 1 + operands_of(argv[at]);
    if (at >= argc)
        visit(context, KEY_INDEX, MIGRATE_KEY_FLAGS);
    else if (!argv[KEY_INDEX].len)
        while (++at < argc) visit(context, at, MIGRATE_KEY_FLAGS);
}

static bool read_options(Migration *migration) {
    Call *call = migration->call;
    for (int at = FIRST_OPTION; at < call->argc; at++) {
        Slice option = call->argv[at];
        int operands = operands_of(option);
        if (arg_is(option, "COPY")) {
            migration->copies = true;
        } else if (arg_is(option, "REPLACE")) {
            migration->replaces = true;
        } else if (operands && at + operands < call->argc) {
            migration->auth_at = at + 1;
            migration->auth_count = operands;
            at += operands;
        } else if (arg_is(option, "KEYS")) {
            migration->first_key = at + 1;
            migration->end_key = call->argc;
            return !call->argv[KEY_INDEX].len ||
                   reply_error(call, "ERR When using MIGRATE KEYS option, the key argument must be "
                                     "set to the empty string");
        } else {
            return reply_syntax_error(call);
        }
    }
    return true;
}

static bool read_arguments(Migration *migration) {
    Call *call = migration->call;
    int64_t timeout_ms, db;
    if (!read_options(migration) || !arg_integer(call, call->argv[5], &timeout_ms) ||
        !arg_integer(call, call->argv[4], &db))
        return false;
    migration->timeout_ms = timeout_ms > 0 ? timeout_ms : DEFAULT_TIMEOUT_MS;
    return true;
}

/* How long the next wait may be; false if the deadline has passed. */
static bool next_wait(const Migration *migration, struct timeval *wait) {
    int64_t left_ms = migration->deadline_ms - clock_monotonic_ms();
    if (left_ms > migration->timeout_ms) left_ms = migration->timeout_ms;
    *wait = (struct timeval){left_ms / 1000, left_ms % 1000 * 1000};
    return left_ms > 0;
}

static bool limit_next_wait(const Migration *migration) {
    struct timeval wait;
    return next_wait(migration, &wait) &&
           redisSetTimeout(migration->link->connection, wait) == REDIS_OK;
}

static void put_restore(Buffer *out, const Migration *migration, const Item *item) {
    int64_t ttl_ms = 0, expiry_ms = item_expiry(item), now_ms = call_now_ms(migration->call);
    if (expiry_ms != EXPIRY_NEVER) ttl_ms = expiry_ms > now_ms ? expiry_ms - now_ms : 1;
    Buffer payload = {0};
    rdb_value_put_payload(&payload, item, persistence_settings.compresses);
    char text[NUMBER_TEXT_MAX];
    Slice argv[] = {SLICE("RESTORE"), item_key(item), number_format_integer(text, ttl_ms),
                    buffer_slice(&payload), SLICE("REPLACE")};
    resp_command(out, 4 + migration->replaces, argv);
    out->failed |= payload.failed;
    buffer_free(&payload);
}

/* Past hiredis's own buffer, which would copy the values and shift them after every send. */
static bool send_commands(const Migration *migration, const Buffer *commands) {
    for (Slice left = buffer_slice(commands); left.len;) {
        if (commands->failed || !limit_next_wait(migration)) return false;
        ssize_t sent = send(migration->link->connection->fd, left.data, left.len, MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR) return false;
        if (sent > 0) left = (Slice){left.data + sent, left.len - (size_t)sent};
    }
    return !commands->failed;
}

/* Only a short status or error may reach the parser: for a string or an array, hiredis would take
 * as much memory as the target announces. */
static bool await_status_line(const Migration *migration) {
    redisContext *connection = migration->link->connection;
    for (const redisReader *reader = connection->reader;;) {
        Slice unread = {reader->buf + reader->pos, reader->len - reader->pos};
        if (unread.len && *unread.data != '+' && *unread.data != '-') return false;
        if (memmem(unread.data, unread.len, "\r\n", 2)) return true;
        if (unread.len > ANSWER_BYTES_MAX || !limit_next_wait(migration) ||
            redisBufferRead(connection) != REDIS_OK)
            return false;
    }
}

typedef enum Answer { ANSWER_OK, ANSWER_REFUSED, ANSWER_LOST } Answer;

/* The first refusal becomes the call's reply. */
static Answer read_answer(const Migration *migration) {
    void *received = NULL;
    if (!await_status_line(migration) ||
        redisGetReplyFromReader(migration->link->connection, &received) != REDIS_OK || !received)
        return ANSWER_LOST;
    const redisReply *reply = received;
    Answer answer = reply->type == REDIS_REPLY_STATUS ? ANSWER_OK : ANSWER_REFUSED;
    if (answer == ANSWER_REFUSED && !migration->call->failed)
        reply_error(migration->call, "ERR Target instance replied with error: %s", reply->str);
    freeReplyObject(received);
    return answer;
}

/* Awaited before any key is sent, or a refused SELECT would put the keys in the wrong database. */
static Answer greet(const Migration *migration) {
    const Slice *argv = migration->call->argv;
    Buffer commands = {0};
    if (migration->auth_count) {
        Slice auth[3] = {SLICE("AUTH")};
        memcpy(auth + 1, argv + migration->auth_at, (size_t)migration->auth_count * sizeof(Slice));
        resp_command(&commands, 1 + (size_t)migration->auth_count, auth);
    }
    resp_command(&commands, 2, (Slice[]){SLICE("SELECT"), argv[4]});
    bool sent = send_commands(migration, &commands);
    buffer_free(&commands);
    Answer answer = sent ? read_answer(migration) : ANSWER_LOST;
    return answer == ANSWER_OK && migration->auth_count ? read_answer(migration) : answer;
}

static bool reply_io_error(Call *call, const char *doing) {
    return !call->failed &&
           reply_error(call, "IOERR error or timeout %s to target instance", doing);
}

static bool connect_to_target(Migration *migration) {
    Call *call = migration->call;
    char host[NI_MAXHOST];
    int64_t port;
    if (call->argv[1].len >= sizeof host || !number_parse_integer(call->argv[2], &port) ||
        (uint64_t)port > UINT16_MAX) {
        reply_error(call, "IOERR error or timeout connecting to the client");
        return false;
    }
    (void)snprintf(host, sizeof host, "%.*s", (int)call->argv[1].len, call->argv[1].data);
    migration->deadline_ms = clock_monotonic_ms() + EXCHANGE_MS_MAX;
    Link *link = migration->link = link_to(call->worker, host, (int)port);
    Answer answer = link->connection ? greet(migration) : ANSWER_LOST;
    /* The target may have closed a kept connection. */
    if (answer == ANSWER_LOST) {
        drop_link(link);
        struct timeval wait;
        if (next_wait(migration, &wait))
            link->connection = redisConnectWithTimeout(host, (int)port, wait);
        if (!link->connection || link->connection->err) return reply_io_error(call, "writing");
        answer = greet(migration);
    }
    link->used_ms = call_now_ms(call);
    return answer == ANSWER_OK || reply_io_error(call, "reading");
}

/* `names` starts with a spare slot. Deletes each key that the target takes; false if the
 * connection is not fit for further use. */
static bool transfer(const Migration *migration, const Buffer *commands, Slice *names, int count) {
    Call *call = migration->call;
    if (!send_commands(migration, commands)) return reply_io_error(call, "writing");
    int deleted = 0;
    Answer answer = ANSWER_OK;
    for (int i = 1; i <= count && (answer = read_answer(migration)) != ANSWER_LOST; i++) {
        Entry entry = {0};
        if (answer == ANSWER_OK && !migration->copies) call_open(call, names[i], &entry);
        if (!entry.item) continue;
        call_delete(call, &entry);
        names[++deleted] = names[i];
    }
    names[0] = SLICE("DEL");
    if (deleted) call_effect(call, 1 + deleted, names);
    return answer != ANSWER_LOST || reply_io_error(call, "reading");
}

static void migrate_command(Call *call) {
    /* A log holds the DEL that it came to. One that holds MIGRATE must not open connections. */
    if (call->client->replays) {
        reply_error(call, "ERR MIGRATE cannot run from the append-only file or a primary's stream");
        return;
    }
    if (tls_settings.forbids_plain_migration) {
        reply_error(call, "ERR tls-cluster is on, and MIGRATE cannot use TLS");
        return;
    }
    Migration migration = {call, .first_key = KEY_INDEX, .end_key = KEY_INDEX + 1};
    if (!read_arguments(&migration)) return;
    Slice *names = memory_try_array((size_t)call->argc, sizeof *names);
    Buffer commands = {0};
    int count = 0;
    for (int at = migration.first_key; names && at < migration.end_key; at++) {
        const Item *item = call_find(call, call->argv[at]);
        if (!item) continue;
        put_restore(&commands, &migration, item);
        names[++count] = call->argv[at];
    }
    if (!names || commands.failed) {
        reply_out_of_memory(call);
    } else if (!count) {
        reply_status(call, "NOKEY");
    } else if (!connect_to_target(&migration) || !transfer(&migration, &commands, names, count)) {
        if (migration.link) drop_link(migration.link);
    } else if (!call->failed) {
        reply_ok(call);
    }
    buffer_free(&commands);
    memory_free(names);
}

static void drop_links_used_before(const Worker *worker, int64_t time_ms) {
    Link *links = worker->state[FEATURE_MIGRATE];
    for (int i = 0; links && i < LINKS_KEPT; i++)
        if (links[i].used_ms < time_ms) drop_link(&links[i]);
}

static void tick(Worker *worker) {
    drop_links_used_before(worker, worker->session->now_ms - LINK_KEPT_MS);
}

static void stop(void) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        drop_links_used_before(server.workers[i], INT64_MAX);
        memory_free(server.workers[i]->state[FEATURE_MIGRATE]);
    }
}

static void info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    if (strcmp(section, "stats") != 0) return;
    uint64_t kept = 0;
    for (unsigned i = 0; i < server.worker_count; i++) {
        const Link *links = server.workers[i]->state[FEATURE_MIGRATE];
        for (int k = 0; links && k < LINKS_KEPT; k++) kept += links[k].connection != NULL;
    }
    info_count(out, "migrate_cached_sockets", kept);
}

FEATURE(FEATURE_MIGRATE, .stop = stop, .tick = tick, .info = info)

/* clang-format off */
static Command commands[] = {
    {"migrate", migrate_command, -6, CMD_WRITE | CMD_SECRET, ACL_KEYSPACE | ACL_DANGEROUS,
     {KEY_AT(KEY_INDEX, MIGRATE_KEY_FLAGS),
      {MIGRATE_KEY_FLAGS | KEY_INCOMPLETE, .first = -2, .last = -1, .step = 1, .keyword = "KEYS"}},
     "2.6.0", "host port:int key destination-db:int timeout:int [COPY] [REPLACE] "
     "[AUTH password|AUTH2 username password] [KEYS key ...]",
     "Moves keys to another server.", .tips = "nondeterministic_output", .find_keys = migrate_keys,
     .differs = "Gives up after 60 seconds in all, whatever the timeout. Never uses TLS."},
};
/* clang-format on */

COMMAND_FAMILY("generic", commands)
