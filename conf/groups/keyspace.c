#include "conf/groups/keyspace.h"

#include "conf/settings.h"

KeyspaceSettings keyspace_settings;

const char *const keyspace_backend_names[] = {"cuckooduo", "leftright", "cuckoo",
                                              "necklace",  "tiered",    NULL};
const char *const keyspace_probe_names[] = {"primes", "fibonacci", NULL};

static const Setting rows[] = {
    {"databases", &setting_integer, &keyspace_settings.databases, "16", "Number of databases.",
     .flags = SETTING_FIXED, .min = 1, .max = 16384},
    {"store-backend", &setting_choice, &keyspace_settings.backend, "cuckooduo",
     "Hashing scheme of the keyspace. A change converts a running server in the background.",
     .choices = keyspace_backend_names},
    {"leftright-probes", &setting_choice, &keyspace_settings.leftright_probes, "primes",
     "Offsets that the leftright backend probes on a collision.", .choices = keyspace_probe_names},
    {"hotkeys-sample-interval", &setting_integer, &keyspace_settings.hot_keys_interval, "16",
     "DUO HOTKEYS counts one request in this many on a busy server; 0 turns it off.", .min = 0,
     .max = 1024},
    {"lazyfree-lazy-user-flush", &setting_bool, &keyspace_settings.flushes_lazily, "no",
     "Makes FLUSHDB and FLUSHALL free in the background unless they say SYNC."},
};

SETTING_GROUP("Keyspace", rows)
