#include "tests/fuzz/support/rig.h"

#include "conf/load.h"
#include "server/args.h"
#include "server/dispatch.h"
#include "server/net/arrival.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/reply.h"
#include "server/store_settings.h"
#include "store/hashing.h"
#include "store/reclaim.h"
#include "tests/fuzz/support/clock.h"
#include "tests/fuzz/support/replies.h"

#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

enum { REPLY_BYTES_MAX = 64 << 20, HASH_SEED = 1 };

/* The limits are low so that whatever is still slow or large is a finding. */
static char settings[] = "save \"\"\n"
                         "logfile /dev/null\n"
                         "crash-log-enabled no\n"
                         "workers 1\n"
                         "databases 4\n"
                         "enable-debug-command yes\n"
                         "proto-max-bulk-len 1mb\n"
                         "client-output-buffer-limit normal 1mb 0 0\n"
                         "script-memory-limit 16mb\n";

const char *const rig_tunable_settings[] = {"hash-max-listpack-entries",
                                            "hash-max-listpack-value",
                                            "list-max-listpack-size",
                                            "set-max-intset-entries",
                                            "zset-max-listpack-entries",
                                            "zset-max-listpack-value",
                                            "hll-sparse-max-bytes",
                                            "stream-node-max-bytes",
                                            "stream-node-max-entries",
                                            "store-backend",
                                            "hotkeys-sample-interval",
                                            "slowlog-log-slower-than",
                                            "slowlog-max-len",
                                            "latency-monitor-threshold",
                                            "maxmemory",
                                            "maxmemory-policy",
                                            "lfu-log-factor",
                                            "lfu-decay-time",
                                            "notify-keyspace-events",
                                            "tracking-table-max-keys",
                                            "rdbcompression",
                                            "acllog-max-len",
                                            "timeout",
                                            NULL};

static Worker *worker;
static Client *owner;
static void (*config_set)(Call *call);
static bool is_tuned;
static char scratch[] = "duokv-fuzz-XXXXXX";

static void refuse(Call *call) {
    reply_error(call, "ERR not while fuzzing");
}

static bool is_among(Slice name, const char *const *names) {
    while (*names && !slice_equal(name, slice_of(*names))) names++;
    return *names;
}

static void config_set_if_tunable(Call *call) {
    bool tunable = true;
    for (int i = 2; i < call->argc; i += 2)
        tunable &= is_among(call->argv[i], rig_tunable_settings);
    is_tuned |= tunable;
    (tunable ? config_set : refuse)(call);
}

/* An administrative command is refused unless it is listed, so a new one starts out refused. */
static bool stays_inside(const Command *command) {
    static const char *const families[] = {"acl", "client", "latency", "slowlog", NULL};
    static const char *const others[] = {
        "config|get", "config|resetstat", "config|set", "debug|protocol",
        "lastsave",   "monitor",          "pfdebug",    "role",
        NULL};
    if (!(command->flags & CMD_ADMIN)) return strcmp(command->name, "migrate") != 0;
    return is_among(slice_of(command->name), others) ||
           (command->parent && is_among(slice_of(command->parent->name), families));
}

static void confine_commands(void) {
    for (unsigned id = 0; id < commands_count(); id++) {
        Command *command = (Command *)command_by_id(id);
        if (command->handler && !stays_inside(command)) command->handler = refuse;
    }
    Command *set = (Command *)command_by_full_name(SLICE("config|set"));
    config_set = set->handler;
    set->handler = config_set_if_tunable;
}

static void remove_scratch(void) {
    if (chdir("..") == 0) (void)rmdir(scratch);
}

static void start(void) {
    REQUIRE(mkdtemp(scratch) && chdir(scratch) == 0 && atexit(remove_scratch) == 0);
    REQUIRE(signal(SIGPIPE, SIG_IGN) != SIG_ERR);
    REQUIRE(load_text("rig", settings, &(LoadError){0}));
    log_set_level(LEVEL_WARNING);
    hashing_fix(HASH_SEED, UINT64_MAX);
    server.started_ms = clock_unix_us() / 1000;
    server.store = store_from_settings();
    commands_index();
    confine_commands();
    for (size_t i = 0; i < sizeof features_with_hook / sizeof features_with_hook[0]; i++)
        features_with_hook[i] &= ~((uint64_t)1 << RIG_SPARE_FEATURE);
    REQUIRE((worker = worker_create(0)) && event_del(worker->tick_event) == 0);
    server.workers = &worker;
    server.worker_count = 1;
    FOR_EACH_FEATURE (feature, start) REQUIRE(feature->hooks.start());
    worker_attach(worker);
    worker_enter_alone(worker);
    FOR_EACH_FEATURE (feature, load) REQUIRE(feature->hooks.load(worker));
    FOR_EACH_FEATURE (feature, ready) feature->hooks.ready();
    owner = client_create_internal(worker);
    worker_leave(worker);
    owner->output.limit = REPLY_BYTES_MAX;
}

Worker *rig_begin(void) {
    fuzz_clock_rewind();
    if (!worker) start();
    hashing_fix(HASH_SEED, UINT64_MAX);
    return worker;
}

Slice rig_run(int argc, const Slice *argv) {
    if (owner->output.failed) buffer_free(&owner->output);
    owner->output.len = 0;
    owner->output.limit = REPLY_BYTES_MAX;
    owner->output.failed = false;
    worker_enter_alone(worker);
    Call call = dispatch_call_for(owner, command_for(argc, argv), argc, argv);
    REQUIRE(call.command && dispatch_request(&call));
    worker_leave(worker);
    if (owner->output.failed) return SLICE("-ERR the reply is too long\r\n");
    Slice rest = buffer_slice(&owner->output);
    REQUIRE(replies_skip(&rest) && rest.len == 0);
    return buffer_slice(&owner->output);
}

Slice rig_run_line(const char *format, ...) {
    Buffer line = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&line, format, args);
    va_end(args);
    Arguments words = {0};
    REQUIRE(request_split_line(buffer_slice(&line), &words));
    Slice reply = rig_run((int)words.count, words.items);
    arguments_free(&words);
    buffer_free(&line);
    return reply;
}

int rig_connect(void) {
    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    worker_enter(worker);
    arrival_admit(ends[0], false);
    worker_leave(worker);
    return ends[1];
}

void rig_turn(bool ticks) {
    REQUIRE(event_del(worker->upkeep_event) == 0); /* it runs on real time */
    worker->tick_due = ticks;
    worker_turn(worker, false);
}

static bool has_run(const char *name) {
    return worker->stats.commands[command_by_full_name(slice_of(name))->id].calls > 0;
}

static void require_done(Slice reply) {
    if (*reply.data != '-') return;
    (void)fprintf(stderr, "%.*s", (int)reply.len, reply.data);
    REQUIRE(!"the server can be reset");
}

static void reset_settings(void) {
    for (const char *const *name = rig_tunable_settings; *name; name++) {
        const Setting *setting = settings_find(*name);
        const char *initial = setting_history(setting)->default_text;
        char *value = setting->type->format(setting);
        REQUIRE(value);
        if (strcmp(value, initial) != 0)
            require_done(
                RIG_RUN(SLICE("CONFIG"), SLICE("SET"), slice_of(*name), slice_of(initial)));
        free(value);
    }
}

static void reset_users(void) {
    require_done(rig_run_line("ACL SETUSER default reset on nopass ~* &* +@all"));
    Buffer names = {0};
    buffer_append(&names, rig_run_line("ACL USERS"));
    Slice rest = buffer_slice(&names);
    for (int64_t left = replies_take_count(&rest); left > 0; left--)
        RIG_RUN(SLICE("ACL"), SLICE("DELUSER"), replies_take_bulk(&rest));
    buffer_free(&names);
}

void rig_disconnect(void) {
    worker_enter(worker);
    Client *client;
    TAILQ_FOREACH (client, &worker->clients, link) client_close(client);
    worker_leave(worker);
    rig_turn(false);
    REQUIRE(clients_count() == 0);
}

void rig_set_replaying(bool replays) {
    owner->replays = replays;
}

void rig_empty(void) {
    require_done(rig_run_line("FLUSHALL SYNC"));
    require_done(rig_run_line("FUNCTION FLUSH SYNC"));
    require_done(rig_run_line("SCRIPT FLUSH SYNC"));
}

bool rig_is_tuned(void) {
    return is_tuned;
}

/* What waits to be freed would look like a leak, since items hold 48-bit references. */
void rig_settle(void) {
    reclaim_finish();
}

void rig_end(void) {
    rig_disconnect();
    rig_set_replaying(true);
    require_done(rig_run_line("CLIENT UNPAUSE"));
    rig_empty();
    if (is_tuned) reset_settings();
    is_tuned = false;
    /* CONFIG RESETSTAT hides which commands have run. */
    if (has_run("config|resetstat") || has_run("acl|setuser")) reset_users();
    memset(worker->stats.commands, 0, sizeof worker->stats.commands);
    rig_set_replaying(false);
    rig_settle();
}
