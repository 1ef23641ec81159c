/* Each experiment fills one part of docs/backends.md. All but the timings are seeded. */
#pragma once

#include "tools/lab/report.h"

void experiment_speed(Report *report);
void experiment_cuckooduo(Report *report);
void experiment_leftright(Report *report);
void experiment_necklace(Report *report);
void experiment_tiered(Report *report);
