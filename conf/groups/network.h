#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum ClientClass { CLASS_NORMAL, CLASS_REPLICA, CLASS_PUBSUB, CLIENT_CLASSES } ClientClass;

/* Zero means no limit. */
typedef struct OutputLimit {
    int64_t hard_bytes, soft_bytes, soft_seconds;
} OutputLimit;

/* Plain values, so that a worker can keep a copy to use outside the gate. */
typedef struct ClientLimits {
    int64_t query_buffer_bytes;
    int64_t bulk_bytes;
    OutputLimit output[CLIENT_CLASSES];
} ClientLimits;

typedef struct NetworkSettings {
    char *bind;
    int64_t port;
    char *unix_socket;
    int64_t unix_socket_mode;
    int64_t backlog;
    int64_t keepalive_seconds;
    int64_t max_clients;
    int64_t idle_timeout_seconds;
    int64_t workers, worker_fill;
    int64_t client_state_bytes;
    bool uses_io_uring;
    ClientLimits limits;
} NetworkSettings;

enum { WORKERS_MAX = 256, BIND_ADDRESSES_MAX = 16 };

extern NetworkSettings network_settings;
