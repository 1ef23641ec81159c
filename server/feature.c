#include "server/feature.h"

#include "store/lock.h"

Feature features[FEATURE_COUNT];
uint64_t features_with_hook[sizeof(Hooks) / sizeof(void (*)(void))];
_Alignas(CACHE_LINE) _Atomic uint64_t features_active;

static Lock holders_lock;

void feature_add(FeatureId id, const Hooks *hooks) {
    features[id].hooks = *hooks;
    void (*functions[sizeof(Hooks) / sizeof(void (*)(void))])(void);
    memcpy(functions, hooks, sizeof functions);
    for (size_t i = 0; i < sizeof functions / sizeof functions[0]; i++)
        if (functions[i]) features_with_hook[i] |= (uint64_t)1 << id;
}

void feature_set_active(FeatureId id, bool active) {
    if (active)
        features_active |= (uint64_t)1 << id;
    else
        features_active &= ~((uint64_t)1 << id);
}

void feature_hold(FeatureId id) {
    lock_acquire(&holders_lock);
    if (features[id].holders++ == 0) feature_set_active(id, true);
    lock_release(&holders_lock);
}

void feature_release(FeatureId id) {
    lock_acquire(&holders_lock);
    if (--features[id].holders == 0) feature_set_active(id, false);
    lock_release(&holders_lock);
}
