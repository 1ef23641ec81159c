/* Redis's directives that have no counterpart here, so that its config files and tools work.
 *
 * One is *inert* if nothing that it asks for is missing, or if test suites change it as a matter
 * of course: any valid value is remembered. One is *ignored* if it asks for something that is not
 * done, but whose lack harms no data: a file may give it, and CONFIG SET will not change it. The
 * rest could promise safety or a feature, and accept only the value that promises nothing. */
#include "conf/settings.h"

#include <string.h>
#include <strings.h>

/* clang-format off */
#define ROW(name, type, storage, initial, why, more_flags, ...) \
    {name, &(type), &(storage){0}, initial, why, KIND | (more_flags), .max = INT64_MAX, __VA_ARGS__}
#define SWITCH(name, initial, why, ...) ROW(name, setting_bool, bool, initial, why, __VA_ARGS__)
#define NUMBER(name, initial, why, ...) \
    ROW(name, setting_integer, int64_t, initial, why, __VA_ARGS__)
#define BYTES(name, initial, why, ...) ROW(name, setting_bytes, int64_t, initial, why, __VA_ARGS__)
#define TEXT(name, initial, why, ...) ROW(name, setting_text, char *, initial, why, __VA_ARGS__)
#define CHOICE(name, initial, why, more_flags, ...) \
    ROW(name, setting_choice, int, initial, why, more_flags, \
        .choices = (const char *const[]){__VA_ARGS__, NULL})

/* The manual lists neighbours that have the same reason together. */
static const char cluster[] = "as in Redis outside cluster mode";
static const char upkeep[] = "tables and the heap are always tidied, at a pace of their own";
static const char freeing[] = "large values are always freed in the background";
static const char writing[] = "snapshots always go to the disk in steps";
static const char testing[] = "they steer only Redis's internals, and test suites change them";
static const char obsolete[] = "they have no effect in Redis 7 either";

#define KIND SETTING_INERT
static const Setting inert_rows[] = {
    SWITCH("cluster-allow-pubsubshard-when-down", "yes", cluster, 0),
    SWITCH("cluster-allow-reads-when-down", "no", cluster, 0),
    SWITCH("cluster-allow-replica-migration", "yes", cluster, 0),
    NUMBER("cluster-announce-bus-port", "0", cluster, 0),
    TEXT("cluster-announce-hostname", "", cluster, 0),
    TEXT("cluster-announce-ip", "", cluster, 0),
    NUMBER("cluster-announce-port", "0", cluster, 0),
    NUMBER("cluster-announce-tls-port", "0", cluster, 0),
    TEXT("cluster-config-file", "nodes.conf", cluster, SETTING_FIXED),
    BYTES("cluster-link-sendbuf-limit", "0", cluster, 0),
    NUMBER("cluster-migration-barrier", "1", cluster, 0),
    NUMBER("cluster-node-timeout", "15000", cluster, 0),
    NUMBER("cluster-port", "0", cluster, SETTING_FIXED),
    CHOICE("cluster-preferred-endpoint-type", "ip", cluster, 0,
           "ip", "hostname", "unknown-endpoint"),
    SWITCH("cluster-replica-no-failover", "no", cluster, 0, .alias = "cluster-slave-no-failover"),
    NUMBER("cluster-replica-validity-factor", "10", cluster, 0,
           .alias = "cluster-slave-validity-factor"),
    SWITCH("cluster-require-full-coverage", "yes", cluster, 0),
    SWITCH("activedefrag", "no", upkeep, 0),
    SWITCH("activerehashing", "yes", upkeep, 0),
    SWITCH("lazyfree-lazy-eviction", "no", freeing, 0),
    SWITCH("lazyfree-lazy-expire", "no", freeing, 0),
    SWITCH("lazyfree-lazy-server-del", "no", freeing, 0),
    SWITCH("lazyfree-lazy-user-del", "no", freeing, 0),
    SWITCH("aof-rewrite-incremental-fsync", "yes", writing, 0),
    SWITCH("rdb-save-incremental-fsync", "yes", writing, 0),
    SWITCH("rdb-del-sync-files", "no", "a full sync leaves no file of its own behind", 0),
    CHOICE("sanitize-dump-payload", "no", "payloads are always checked in full", 0,
           "no", "yes", "clients"),
    TEXT("ignore-warnings", "", "duokv gives none of those warnings", SETTING_WORDS),
    NUMBER("list-max-ziplist-entries", "512", obsolete, SETTING_HIDDEN, .min = INT32_MIN),
    NUMBER("list-max-ziplist-value", "64", obsolete, SETTING_HIDDEN, .min = INT32_MIN),
    SWITCH("lua-replicate-commands", "yes", obsolete, SETTING_HIDDEN),
    SWITCH("dynamic-hz", "yes", testing, 0),
    NUMBER("hz", "10", testing, 0),
    NUMBER("key-load-delay", "0", testing, SETTING_HIDDEN, .min = INT32_MIN),
    NUMBER("list-compress-depth", "0", testing, 0),
    BYTES("loading-process-events-interval-bytes", "2mb", testing, SETTING_HIDDEN),
    NUMBER("rdb-key-save-delay", "0", testing, SETTING_HIDDEN, .min = INT32_MIN),
    CHOICE("repl-diskless-load", "disabled", testing, 0, "disabled", "on-empty-db", "swapdb"),
    SWITCH("repl-diskless-sync", "yes", testing, 0),
    NUMBER("repl-diskless-sync-delay", "5", testing, 0),
};
#undef KIND

static const char threads[] = "`workers` sets the number of threads, and none is pinned to a core";
static const char title[] = "the process keeps its title, and shows no logo";
static const char oom_score[] = "the process keeps the OOM score that it was started with";
static const char crashes[] = "only a crash is reported, and only by its stack trace";

#define KIND (SETTING_INERT | SETTING_IGNORED)
static const Setting ignored_rows[] = {
    NUMBER("active-defrag-cycle-max", "25", upkeep, 0),
    NUMBER("active-defrag-cycle-min", "1", upkeep, 0),
    BYTES("active-defrag-ignore-bytes", "100mb", upkeep, 0),
    NUMBER("active-defrag-max-scan-fields", "1000", upkeep, 0),
    NUMBER("active-defrag-threshold-lower", "10", upkeep, 0),
    NUMBER("active-defrag-threshold-upper", "100", upkeep, 0),
    NUMBER("active-expire-effort", "1", upkeep, 0),
    SWITCH("jemalloc-bg-thread", "yes", upkeep, 0),
    SWITCH("disable-thp", "yes", "keys lie in huge pages if the kernel allows", SETTING_FIXED),
    TEXT("aof_rewrite_cpulist", "", threads, SETTING_FIXED),
    TEXT("bgsave_cpulist", "", threads, SETTING_FIXED),
    TEXT("bio_cpulist", "", threads, SETTING_FIXED),
    NUMBER("io-threads", "1", threads, SETTING_FIXED),
    SWITCH("io-threads-do-reads", "no", threads, SETTING_FIXED),
    TEXT("server_cpulist", "", threads, SETTING_FIXED),
    SWITCH("always-show-logo", "no", title, SETTING_FIXED),
    TEXT("proc-title-template", "{title} {listen-addr} {server-mode}", title, 0),
    SWITCH("set-proc-title", "yes", title, SETTING_FIXED),
    CHOICE("oom-score-adj", "no", oom_score, 0, "no", "yes", "relative", "absolute"),
    TEXT("oom-score-adj-values", "0 200 800", oom_score, SETTING_WORDS),
    SWITCH("crash-memcheck-enabled", "yes", crashes, 0),
    SWITCH("use-exit-on-panic", "no", crashes, SETTING_HIDDEN),
    NUMBER("watchdog-period", "0", crashes, SETTING_HIDDEN),
    CHOICE("enable-module-command", "no", "duokv has no modules", SETTING_FIXED,
           "no", "yes", "local"),
    SWITCH("no-appendfsync-on-rewrite", "no", "`appendfsync` also holds during a rewrite", 0),
    CHOICE("propagation-error-behavior", "ignore", "an error stops the link or the load", 0,
           "ignore", "panic", "panic-on-replicas"),
    NUMBER("repl-diskless-sync-max-replicas", "0", "a full sync starts at once", 0),
    SWITCH("replica-lazy-flush", "no", "a replica frees its old data before it loads the new", 0,
           .alias = "slave-lazy-flush"),
};
/* clang-format on */

SETTING_GROUP("Redis directives that are accepted without effect", inert_rows)
SETTING_GROUP("Redis directives that are ignored", ignored_rows)

static bool refuse(const Setting *setting, SettingError *error) {
    return setting_refuse(error, "not supported: %s", setting->summary);
}

static bool parse_harmless(const Setting *setting, const char *text, SettingError *error) {
    return !strcasecmp(text, setting->initial) || refuse(setting, error);
}

static char *format_harmless(const Setting *setting) {
    return strdup(setting->initial);
}

static bool refuse_line(const Setting *setting, int count, const char *const *words,
                        SettingError *error) {
    (void)count, (void)words;
    return refuse(setting, error);
}

static const SettingType only_harmless = {parse_harmless, format_harmless};
static const SettingType never = {.add_line = refuse_line};

/* clang-format off */
#define ONLY(name, harmless, reason) \
    {name, &only_harmless, NULL, harmless, reason, .flags = SETTING_UNSUPPORTED | SETTING_WORDS}

static const Setting unsupported_rows[] = {
    ONLY("aof-disable-auto-gc", "no", "the files that a rewrite replaces are always removed"),
    ONLY("bind-source-addr", "", "outgoing connections use the address that the kernel picks"),
    ONLY("cluster-enabled", "no", "duokv has no cluster mode"),
    {"loadmodule", &never, NULL, NULL, "duokv has no modules", .flags = SETTING_UNSUPPORTED},
    ONLY("replica-ignore-disk-write-errors", "yes", "a replica goes on when its disk fails"),
    {"sentinel", &never, NULL, NULL, "duokv is not a Sentinel", .flags = SETTING_UNSUPPORTED},
    ONLY("socket-mark-id", "0", "sockets are not marked"),
};
/* clang-format on */

SETTING_GROUP("Redis directives that are refused", unsupported_rows)
