#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { HOST_TEXT_MAX = 256 };

typedef struct PeerAddress {
    char host[HOST_TEXT_MAX]; /* empty for none */
    int64_t port;
} PeerAddress;

typedef struct ReplicationSettings {
    /* As a replica. REPLICAOF changes `primary`. */
    PeerAddress primary;
    char *user, *password;
    char *announced_host;
    int64_t announced_port, priority;
    bool is_announced, is_read_only, serves_stale_data;

    /* As a primary. */
    int64_t backlog_bytes, backlog_ttl_seconds;
    int64_t ping_seconds;
    int64_t min_replicas, max_lag_seconds;
    int64_t shutdown_timeout_seconds;
    bool delays_packets;

    int64_t timeout_seconds;
} ReplicationSettings;

extern ReplicationSettings replication_settings;
