/* Keeps the store in step with the keyspace settings. */
#include "server/store_settings.h"

#include "conf/groups/keyspace.h"
#include "server/feature.h"
#include "server/net/worker.h"

static BackendId configured_backend(void) {
    BackendId id = 0;
    backend_named(keyspace_backend_names[keyspace_settings.backend],
                  keyspace_probe_names[keyspace_settings.leftright_probes], &id);
    return id;
}

Store *store_from_settings(void) {
    return store_create((int)keyspace_settings.databases, configured_backend());
}

static bool reconfigure(Worker *worker, SettingError *error) {
    (void)error;
    store_set_backend(worker->session, configured_backend());
    return true;
}

FEATURE(FEATURE_STORE, .reconfigure = reconfigure)
