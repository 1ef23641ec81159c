/* Replays the files of an append-only log. */
#pragma once

#include "server/net/worker.h"
#include "server/persist/aof_manifest.h"

typedef struct ReplayedSizes {
    uint64_t base_bytes, total_bytes;
} ReplayedSizes;

/* [alone] Runs as a load (loading.h), during which `effects` hooks must ignore what they hear. An
 * incomplete command or transaction at the very end is cut off the file, if the settings allow. On
 * false no file has changed, and `error` names the file and the offset. */
bool aof_replay(Worker *worker, int folder, const Manifest *manifest, ReplayedSizes *sizes,
                Buffer *error);
/* For a script's call: true if a replay is running the script and must not run this. The replay
 * then ends with an error. */
bool aof_replay_stops_at(const Call *call);
/* The error_replied hook, by which a replay learns that one of its commands has failed. */
void aof_replay_note_error(Call *call, Slice message);
