/* INFO replication. */
#include "server/info/info.h"

#include "server/feature.h"

static void info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    if (strcmp(section, "replication") != 0) return;
    info_text(out, "role", "master");
    info_count(out, "connected_slaves", 0);
}

FEATURE(FEATURE_PRIMARY, .info = info)
