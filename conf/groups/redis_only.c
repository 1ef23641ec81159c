/* Redis's directives that have no counterpart here, so that its config files and tools work.
 *
 * Those that only tune Redis's internals are checked and remembered. Those that can promise
 * something we do not give accept only the value that promises nothing. */
#include "conf/settings.h"

#include <string.h>
#include <strings.h>

/* clang-format off */
#define INERT(name, type, storage, initial, ...) \
    {name, &(type), &(storage){0}, initial, "", .max = INT64_MAX, __VA_ARGS__}
#define SWITCH(name, initial, ...) \
    INERT(name, setting_bool, bool, initial, .flags = SETTING_INERT, __VA_ARGS__)
#define NUMBER(name, initial, ...) \
    INERT(name, setting_integer, int64_t, initial, .flags = SETTING_INERT, __VA_ARGS__)
#define BYTES(name, initial) INERT(name, setting_bytes, int64_t, initial, .flags = SETTING_INERT)
#define HIDDEN(name, type, storage, initial) \
    INERT(name, type, storage, initial, .flags = SETTING_INERT | SETTING_HIDDEN, .min = INT32_MIN)
#define FIXED(name, type, storage, initial, ...) \
    INERT(name, type, storage, initial, .flags = SETTING_INERT | SETTING_FIXED, __VA_ARGS__)
#define TEXT(name, initial) INERT(name, setting_text, char *, initial, .flags = SETTING_INERT)
#define WORDS(name, initial) \
    INERT(name, setting_text, char *, initial, .flags = SETTING_INERT | SETTING_WORDS)
#define CHOICE(name, initial, ...) \
    INERT(name, setting_choice, int, initial, .flags = SETTING_INERT, \
          .choices = (const char *const[]){__VA_ARGS__, NULL})

static const Setting inert_rows[] = {
    NUMBER("active-defrag-cycle-max", "25"),
    NUMBER("active-defrag-cycle-min", "1"),
    BYTES("active-defrag-ignore-bytes", "100mb"),
    NUMBER("active-defrag-max-scan-fields", "1000"),
    NUMBER("active-defrag-threshold-lower", "10"),
    NUMBER("active-defrag-threshold-upper", "100"),
    NUMBER("active-expire-effort", "1"),
    SWITCH("activedefrag", "no"),
    SWITCH("activerehashing", "yes"),
    FIXED("always-show-logo", setting_bool, bool, "no"),
    SWITCH("aof-rewrite-incremental-fsync", "yes"),
    FIXED("aof_rewrite_cpulist", setting_text, char *, ""),
    FIXED("bgsave_cpulist", setting_text, char *, ""),
    FIXED("bio_cpulist", setting_text, char *, ""),
    SWITCH("cluster-allow-pubsubshard-when-down", "yes"),
    SWITCH("cluster-allow-reads-when-down", "no"),
    SWITCH("cluster-allow-replica-migration", "yes"),
    NUMBER("cluster-announce-bus-port", "0"),
    TEXT("cluster-announce-hostname", ""),
    TEXT("cluster-announce-ip", ""),
    NUMBER("cluster-announce-port", "0"),
    NUMBER("cluster-announce-tls-port", "0"),
    FIXED("cluster-config-file", setting_text, char *, "nodes.conf"),
    BYTES("cluster-link-sendbuf-limit", "0"),
    NUMBER("cluster-migration-barrier", "1"),
    NUMBER("cluster-node-timeout", "15000"),
    FIXED("cluster-port", setting_integer, int64_t, "0"),
    CHOICE("cluster-preferred-endpoint-type", "ip", "ip", "hostname", "unknown-endpoint"),
    SWITCH("cluster-replica-no-failover", "no", .alias = "cluster-slave-no-failover"),
    NUMBER("cluster-replica-validity-factor", "10", .alias = "cluster-slave-validity-factor"),
    SWITCH("cluster-require-full-coverage", "yes"),
    SWITCH("crash-memcheck-enabled", "yes"),
    FIXED("disable-thp", setting_bool, bool, "yes"),
    SWITCH("dynamic-hz", "yes"),
    FIXED("enable-module-command", setting_choice, int, "no",
          .choices = (const char *const[]){"no", "yes", "local", NULL}),
    NUMBER("hz", "10"),
    WORDS("ignore-warnings", ""),
    FIXED("io-threads", setting_integer, int64_t, "1"),
    FIXED("io-threads-do-reads", setting_bool, bool, "no"),
    SWITCH("jemalloc-bg-thread", "yes"),
    HIDDEN("key-load-delay", setting_integer, int64_t, "0"),
    SWITCH("lazyfree-lazy-eviction", "no"),
    SWITCH("lazyfree-lazy-expire", "no"),
    SWITCH("lazyfree-lazy-server-del", "no"),
    SWITCH("lazyfree-lazy-user-del", "no"),
    SWITCH("lazyfree-lazy-user-flush", "no"),
    NUMBER("list-compress-depth", "0"),
    HIDDEN("list-max-ziplist-entries", setting_integer, int64_t, "512"),
    HIDDEN("list-max-ziplist-value", setting_integer, int64_t, "64"),
    HIDDEN("loading-process-events-interval-bytes", setting_bytes, int64_t, "2mb"),
    HIDDEN("lua-replicate-commands", setting_bool, bool, "yes"),
    SWITCH("no-appendfsync-on-rewrite", "no"),
    CHOICE("oom-score-adj", "no", "no", "yes", "relative", "absolute"),
    WORDS("oom-score-adj-values", "0 200 800"),
    TEXT("proc-title-template", "{title} {listen-addr} {server-mode}"),
    CHOICE("propagation-error-behavior", "ignore", "ignore", "panic", "panic-on-replicas"),
    SWITCH("rdb-del-sync-files", "no"),
    HIDDEN("rdb-key-save-delay", setting_integer, int64_t, "0"),
    SWITCH("rdb-save-incremental-fsync", "yes"),
    CHOICE("repl-diskless-load", "disabled", "disabled", "on-empty-db", "swapdb"),
    SWITCH("repl-diskless-sync", "yes"),
    NUMBER("repl-diskless-sync-delay", "5"),
    NUMBER("repl-diskless-sync-max-replicas", "0"),
    SWITCH("replica-ignore-disk-write-errors", "no"),
    SWITCH("replica-lazy-flush", "no", .alias = "slave-lazy-flush"),
    CHOICE("sanitize-dump-payload", "no", "no", "yes", "clients"),
    FIXED("server_cpulist", setting_text, char *, ""),
    FIXED("set-proc-title", setting_bool, bool, "yes"),
    SWITCH("tls-cluster", "no"),
    HIDDEN("use-exit-on-panic", setting_bool, bool, "no"),
    HIDDEN("watchdog-period", setting_integer, int64_t, "0"),
};
/* clang-format on */

SETTING_GROUP("Redis directives without effect", inert_rows)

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
    {"sentinel", &never, NULL, NULL, "duokv is not a Sentinel", .flags = SETTING_UNSUPPORTED},
    ONLY("socket-mark-id", "0", "sockets are not marked"),
};
/* clang-format on */

SETTING_GROUP("Redis directives that are refused", unsupported_rows)
