#include "conf/groups/replication.h"

#include "conf/settings.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

ReplicationSettings replication_settings;

static bool parse_address(const Setting *setting, const char *text, SettingError *error) {
    PeerAddress address = {0};
    if (*text && strcasecmp(text, "no one") != 0) {
        const char *space = strchr(text, ' ');
        if (!space || space == text || space - text >= HOST_TEXT_MAX)
            return setting_refuse(error, "expected a host and a port");
        char *end;
        address.port = strtol(space + 1, &end, 10);
        if (*end || end == space + 1 || address.port < 0 || address.port > UINT16_MAX)
            return setting_refuse(error, "Invalid master port");
        memcpy(address.host, text, (size_t)(space - text));
    }
    *(PeerAddress *)setting->value = address;
    return true;
}

static char *format_address(const Setting *setting) {
    const PeerAddress *address = setting->value;
    return *address->host ? setting_printf("%s %d", address->host, (int)address->port) : strdup("");
}

static void write_address(const Setting *setting, SettingLineWriter *write, void *context) {
    const PeerAddress *address = setting->value;
    char port[sizeof "-2147483648"];
    (void)snprintf(port, sizeof port, "%d", (int)address->port);
    if (*address->host) write(context, 2, (const char *const[]){address->host, port});
}

static const SettingType address_type = {parse_address, format_address,
                                         .write_lines = write_address};

static const Setting rows[] = {
    {"replicaof", &address_type, &replication_settings.primary, "",
     "Host and port of the primary to follow. On a running server, use REPLICAOF.",
     .flags = SETTING_FIXED | SETTING_WORDS, .alias = "slaveof"},
    {"masteruser", &setting_text, &replication_settings.user, "",
     "User as whom a replica logs in to its primary; empty for the default user.",
     .flags = SETTING_SECRET},
    {"masterauth", &setting_text, &replication_settings.password, "",
     "Password with which a replica logs in to its primary.", .flags = SETTING_SECRET},
    {"replica-read-only", &setting_bool, &replication_settings.is_read_only, "yes",
     "Whether a replica refuses its clients' writes.", .alias = "slave-read-only"},
    {"replica-serve-stale-data", &setting_bool, &replication_settings.serves_stale_data, "yes",
     "Whether a replica answers while its link is down.", .alias = "slave-serve-stale-data"},
    {"replica-priority", &setting_integer, &replication_settings.priority, "100",
     "Sentinel promotes the replica with the lowest number, but never one with 0.",
     .alias = "slave-priority", .max = INT32_MAX},
    {"replica-announced", &setting_bool, &replication_settings.is_announced, "yes",
     "Whether Sentinel tells clients about this replica."},
    {"replica-announce-ip", &setting_text, &replication_settings.announced_host, "",
     "Address under which the primary lists this replica; empty for the one it connects from.",
     .alias = "slave-announce-ip"},
    {"replica-announce-port", &setting_integer, &replication_settings.announced_port, "0",
     "Port under which the primary lists this replica; 0 for the one it listens on.",
     .alias = "slave-announce-port", .max = UINT16_MAX},
    {"repl-backlog-size", &setting_bytes, &replication_settings.backlog_bytes, "1mb",
     "Recent writes that are kept so that a replica can reconnect without a full sync.", .min = 1,
     .max = INT64_MAX},
    {"repl-backlog-ttl", &setting_integer, &replication_settings.backlog_ttl_seconds, "3600",
     "Seconds without replicas after which a primary frees the backlog; 0 for never.",
     .max = INT32_MAX},
    {"repl-ping-replica-period", &setting_integer, &replication_settings.ping_seconds, "10",
     "Seconds between a primary's pings to its replicas.", .alias = "repl-ping-slave-period",
     .min = 1, .max = INT32_MAX},
    {"repl-timeout", &setting_integer, &replication_settings.timeout_seconds, "60",
     "Seconds of silence after which either end drops a replication link.", .min = 1,
     .max = INT32_MAX},
    {"repl-disable-tcp-nodelay", &setting_bool, &replication_settings.delays_packets, "no",
     "Lets the kernel send replicas fewer, later packets."},
    {"min-replicas-to-write", &setting_integer, &replication_settings.min_replicas, "0",
     "A primary refuses writes while it has fewer good replicas than this.",
     .alias = "min-slaves-to-write", .max = INT32_MAX},
    {"min-replicas-max-lag", &setting_integer, &replication_settings.max_lag_seconds, "10",
     "A replica is good for so many seconds after it has acknowledged; 0 turns the check off.",
     .alias = "min-slaves-max-lag", .max = INT32_MAX},
    {"shutdown-timeout", &setting_integer, &replication_settings.shutdown_timeout_seconds, "10",
     "Seconds that a shutdown waits for replicas to catch up.", .max = INT32_MAX},
};

SETTING_GROUP("Replication", rows)
