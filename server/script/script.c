#include "server/script/script.h"

static struct {
    bool wrote, declares_flags;
} running;

unsigned script_effective_flags(const Call *call) {
    return call->command->flags;
}

bool script_has_written(void) {
    return running.wrote;
}

bool script_may_exceed_memory(void) {
    return running.wrote || running.declares_flags;
}

bool script_is_half_done(void) {
    return running.wrote;
}
