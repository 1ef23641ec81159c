/* Keeps a feature active while this worker has a use for it.
 *
 * feature_hold takes a lock that all workers share, which is too much for every transaction or
 * blocked client. So a worker holds the feature once, counts its own uses, and lets go only on a
 * tick. Return a lease on the thread that took it. */
#pragma once

#include "server/feature.h"

void lease_take(FeatureId id);
void lease_return(FeatureId id);
/* For the feature's tick hook. */
void lease_lapse(FeatureId id);
