#include "conf/groups/memory.h"

#include "conf/settings.h"

#include <inttypes.h>
#include <string.h>

MemorySettings memory_settings;

const char *const memory_policy_names[] = {"volatile-lru",   "volatile-lfu", "volatile-random",
                                           "volatile-ttl",   "allkeys-lru",  "allkeys-lfu",
                                           "allkeys-random", "noeviction",   NULL};

static bool parse_share(const Setting *setting, const char *text, SettingError *error) {
    (void)setting;
    size_t digits = strspn(text, "0123456789");
    int64_t bytes = 0, percent = 0;
    if (digits && strcmp(text + digits, "%") == 0) {
        percent = strtoimax(text, NULL, 10);
        if (percent > 100)
            return setting_refuse(error, "percentage argument must be less or equal to 100");
    } else if (!setting_parse_bytes(text, &bytes)) {
        return setting_refuse(error, "argument must be a memory or percent value");
    }
    memory_settings.clients_bytes = bytes;
    memory_settings.clients_percent = percent;
    return true;
}

static char *format_share(const Setting *setting) {
    (void)setting;
    return memory_settings.clients_percent
               ? setting_printf("%" PRId64 "%%", memory_settings.clients_percent)
               : setting_printf("%" PRId64, memory_settings.clients_bytes);
}

static const SettingType setting_clients_share = {parse_share, format_share};

static const Setting rows[] = {
    {"maxmemory", &setting_bytes, &memory_settings.limit_bytes, "0",
     "Memory above which keys are evicted or writes refused; 0 for no limit.", .max = INT64_MAX},
    {"maxmemory-policy", &setting_choice, &memory_settings.policy, "noeviction",
     "Which keys to evict above maxmemory.", .choices = memory_policy_names},
    {"maxmemory-samples", &setting_integer, &memory_settings.samples, "5",
     "Keys examined for each eviction. More than 64 count as 64.", .min = 1, .max = INT32_MAX},
    {"maxmemory-eviction-tenacity", &setting_integer, &memory_settings.tenacity, "10",
     "How long a worker evicts before it serves clients again: 10 is half a millisecond, and 100 "
     "is until it has finished.",
     .max = 100},
    {"maxmemory-clients", &setting_clients_share, &memory_settings.clients_bytes, "0",
     "Memory of all clients above which the largest are closed, in bytes or as a percentage of "
     "maxmemory; 0 for no limit."},
    {"lfu-log-factor", &setting_integer, &memory_settings.lfu_log_factor, "10",
     "The higher, the more uses it takes to raise a key's frequency.", .max = INT32_MAX},
    {"lfu-decay-time", &setting_integer, &memory_settings.lfu_decay_minutes, "1",
     "Minutes without use that lower a key's frequency by one; 0 for never.", .max = INT32_MAX},
    {"replica-ignore-maxmemory", &setting_bool, &memory_settings.replica_ignores_limit, "yes",
     "Whether a replica leaves eviction to its primary.", .alias = "slave-ignore-maxmemory"},
};

SETTING_GROUP("Memory", rows)
