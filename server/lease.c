#include "server/lease.h"

static _Thread_local struct {
    size_t uses;
    bool held;
} leases[FEATURE_COUNT];

void lease_take(FeatureId id) {
    if (!leases[id].held) feature_hold(id);
    leases[id].held = true;
    leases[id].uses++;
}

void lease_return(FeatureId id) {
    leases[id].uses--;
}

void lease_lapse(FeatureId id) {
    if (!leases[id].held || leases[id].uses) return;
    leases[id].held = false;
    feature_release(id);
}
