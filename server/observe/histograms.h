/* How long each command takes, for LATENCY HISTOGRAM and INFO latencystats.
 *
 * Every worker counts in histograms of its own, which are added up on demand. Brief commands enter
 * with the mean of their batch; see timing.h. */
#pragma once

#include "server/net/worker.h"

/* [gate] The `time_spent` hook. */
void histograms_count(Worker *worker, const Command *command, int64_t each_ns, unsigned count);

/* [alone] */
void histograms_command(Call *call);
void histograms_info(Worker *worker, const char *section, Buffer *out);
void histograms_reset(Worker *worker);
