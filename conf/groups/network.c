#include "conf/groups/network.h"

#include "conf/settings.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

NetworkSettings network_settings;

static bool class_named(const char *name, ClientClass *class) {
    if (!strcasecmp(name, "normal"))
        *class = CLASS_NORMAL;
    else if (!strcasecmp(name, "replica") || !strcasecmp(name, "slave"))
        *class = CLASS_REPLICA;
    else if (!strcasecmp(name, "pubsub"))
        *class = CLASS_PUBSUB;
    else
        return false;
    return true;
}

/* Groups of "class hard soft seconds"; classes that are not named keep their limits. */
static bool parse_output_limits(const Setting *setting, const char *text, SettingError *error) {
    OutputLimit limits[CLIENT_CLASSES];
    memcpy(limits, setting->value, sizeof limits);
    do {
        char name[32], hard[32], soft[32], seconds[32];
        int used = 0;
        if (sscanf(text, "%31s %31s %31s %31s %n", name, hard, soft, seconds, &used) != 4)
            return setting_refuse(error,
                                  "Wrong number of arguments in buffer limit configuration.");
        ClientClass class;
        if (!class_named(name, &class))
            return setting_refuse(error,
                                  "Invalid client class specified in buffer limit configuration.");
        OutputLimit *limit = &limits[class];
        if (!setting_parse_bytes(hard, &limit->hard_bytes) ||
            !setting_parse_bytes(soft, &limit->soft_bytes) ||
            seconds[strspn(seconds, "0123456789")] ||
            !setting_parse_bytes(seconds, &limit->soft_seconds))
            return setting_refuse(
                error,
                "Error in hard, soft or soft_seconds setting in buffer limit configuration.");
        text += used;
    } while (*text);
    memcpy(setting->value, limits, sizeof limits);
    return true;
}

static char *format_output_limits(const Setting *setting) {
    const OutputLimit *limits = setting->value;
#define FORMAT " %" PRId64 " %" PRId64 " %" PRId64
#define VALUES(class) limits[class].hard_bytes, limits[class].soft_bytes, limits[class].soft_seconds
    return setting_printf("normal" FORMAT " slave" FORMAT " pubsub" FORMAT, VALUES(CLASS_NORMAL),
                          VALUES(CLASS_REPLICA), VALUES(CLASS_PUBSUB));
}

static const SettingType output_limits = {parse_output_limits, format_output_limits};

static const Setting rows[] = {
    {"bind", &setting_text, &network_settings.bind, "127.0.0.1 -::1",
     "Addresses to listen on. * and ::* mean all; a leading - skips one that is not available.",
     .flags = SETTING_WORDS},
    {"port", &setting_integer, &network_settings.port, "6379", "TCP port, or 0 for none.",
     .max = UINT16_MAX},
    {"unixsocket", &setting_text, &network_settings.unix_socket, "",
     "Path of a Unix socket to listen on.", .flags = SETTING_FIXED},
    {"unixsocketperm", &setting_octal, &network_settings.unix_socket_mode, "0",
     "Permissions of the Unix socket; 0 leaves them to the umask.", .flags = SETTING_FIXED,
     .max = 0777},
    {"tcp-backlog", &setting_integer, &network_settings.backlog, "511",
     "Connections that may wait to be accepted.", .flags = SETTING_FIXED, .max = INT32_MAX},
    {"tcp-keepalive", &setting_integer, &network_settings.keepalive_seconds, "300",
     "Seconds of silence before the kernel probes a new connection's peer; 0 for never.",
     .max = INT32_MAX},
    {"maxclients", &setting_integer, &network_settings.max_clients, "10000",
     "Connections served at once.", .min = 1, .max = UINT32_MAX},
    {"timeout", &setting_integer, &network_settings.idle_timeout_seconds, "0",
     "Seconds after which an idle client is closed; 0 for never.", .max = INT32_MAX},
    {"workers", &setting_integer, &network_settings.workers, "0",
     "Threads that serve clients; 0 for one per core that the process may use.",
     .flags = SETTING_FIXED | SETTING_RESTATABLE, .max = WORKERS_MAX},
    {"worker-fill", &setting_integer, &network_settings.worker_fill, "8",
     "Connections that a worker is given before the next one is used. Once all have so many, a new "
     "one goes to the least busy.",
     .min = 1, .max = UINT32_MAX},
    {"io-uring", &setting_bool, &network_settings.uses_io_uring, "yes",
     "Batch socket reads and writes through io_uring, where the system allows it.",
     .flags = SETTING_FIXED | SETTING_RESTATABLE},
    {"client-query-buffer-limit", &setting_bytes, &network_settings.limits.query_buffer_bytes,
     "1gb", "Unexecuted input at which a client is closed.", .min = 1 << 20, .max = INT64_MAX},
    {"client-state-limit", &setting_bytes, &network_settings.client_state_bytes, "1gb",
     "Memory for a client's subscriptions and its watched, awaited and tracked keys at which it is "
     "closed.",
     .min = 1 << 20, .max = INT64_MAX},
    {"proto-max-bulk-len", &setting_bytes, &network_settings.limits.bulk_bytes, "512mb",
     "Longest argument and longest string value.", .min = 1 << 20, .max = INT64_MAX},
    {"client-output-buffer-limit", &output_limits, network_settings.limits.output,
     "normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60",
     "Unread output at which a client is closed: class, hard limit, soft limit, soft seconds.",
     .flags = SETTING_WORDS},
};

SETTING_GROUP("Network", rows)
