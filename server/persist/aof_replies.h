/* Holds replies back until the append-only file has the writes behind them. These are the hooks of
 * FEATURE_AOF that lie on the request path. */
#pragma once

#include "server/feature.h"

bool aof_replies_start(void);
void aof_replies_stop(void);

Verdict aof_replies_admit(Call *call);
void aof_replies_after_call(Call *call);
void aof_replies_key_changed(const Change *change);
void aof_replies_effects(Worker *worker, const Effects *effects);
void aof_replies_release(Worker *worker);
