#include "store/backends/backend.h"

#include "store/backends/cuckoo.h"
#include "store/backends/cuckooduo.h"
#include "store/backends/leftright.h"
#include "store/backends/necklace.h"
#include "store/backends/tiered.h"

const Backend *const backends[] = {
    &cuckooduo_backend, &leftright_primes_backend, &leftright_fibonacci_backend,
    &cuckoo_backend,    &necklace_backend,         &tiered_backend,
};
const BackendId backend_count = sizeof backends / sizeof backends[0];
_Static_assert(sizeof backends / sizeof backends[0] <= BACKENDS_MAX, "an id takes four bits");

_Thread_local BackendCounters backend_counters;

bool backend_named(const char *name, const char *variant, BackendId *id) {
    for (BackendId candidate = 0; candidate < backend_count; candidate++) {
        const Backend *backend = backends[candidate];
        if (strcmp(backend->name, name) != 0) continue;
        if (variant && backend->variant && strcmp(backend->variant, variant) != 0) continue;
        *id = candidate;
        return true;
    }
    return false;
}
