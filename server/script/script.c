#include "server/script/script.h"

#include "server/feature.h"
#include "server/info/info.h"
#include "server/script/cache.h"
#include "server/script/catalog.h"

static bool name_begins(const Command *command, const char *prefix) {
    return strncmp(command->name, prefix, strlen(prefix)) == 0;
}

/* SCRIPT_UNDECLARED also for a script that is missing or invalid: its handler will say so. */
static unsigned declared_flags(const Command *command, Slice subject) {
    const Program *program = NULL;
    if (name_begins(command, "fcall")) {
        program = catalog_find_function(subject);
    } else if (name_begins(command, "evalsha")) {
        program = cache_find(subject);
    } else if (name_begins(command, "eval")) {
        unsigned flags;
        Buffer error = {0};
        bool valid = shebang_read_script(subject, &flags, &error);
        buffer_free(&error);
        if (valid) return flags;
    }
    return program ? program->flags : SCRIPT_UNDECLARED;
}

unsigned script_effective_flags(const Call *call) {
    unsigned flags = call->command->flags;
    if (!(flags & CMD_NO_MANDATORY_KEYS) || call->argc < 2) return flags;
    unsigned declared = declared_flags(call->command, call->argv[1]);
    if (declared & SCRIPT_UNDECLARED) return flags;
    flags &= ~(unsigned)(CMD_WRITE | CMD_DENYOOM | CMD_STALE | CMD_MAY_REPLICATE);
    if (!(declared & SCRIPT_NO_WRITES)) flags |= CMD_WRITE;
    if (!(declared & (SCRIPT_NO_WRITES | SCRIPT_ALLOW_OOM))) flags |= CMD_DENYOOM;
    if (declared & SCRIPT_ALLOW_STALE) flags |= CMD_STALE;
    return flags;
}

bool script_is_running(void) {
    return run_current() != NULL;
}

bool script_has_written(void) {
    return run_current() && run_current()->wrote;
}

bool script_may_exceed_memory(void) {
    const Run *run = run_current();
    return run && (run->wrote || !(run->program->flags & SCRIPT_UNDECLARED));
}

/* Nothing can be saved in the middle of a script. */
static bool prepare_shutdown(Worker *worker, unsigned flags) {
    (void)worker;
    if (!run_current() || (flags & SHUTDOWN_NOSAVE)) return true;
    run_shut_down_afterwards(flags);
    return false;
}

static void info(Worker *worker, const char *section, Buffer *out) {
    (void)worker;
    if (strcmp(section, "memory") != 0) return;
    Usage scripts = cache_usage(), functions = catalog_usage();
    info_bytes(out, "used_memory_lua", scripts.interpreter_bytes);
    info_count(out, "used_memory_vm_eval", scripts.interpreter_bytes);
    info_count(out, "used_memory_scripts_eval", scripts.source_bytes);
    info_count(out, "number_of_cached_scripts", scripts.programs);
    info_count(out, "number_of_functions", functions.programs);
    info_count(out, "number_of_libraries", functions_library_count());
    info_count(out, "used_memory_vm_functions", functions.interpreter_bytes);
    info_bytes(out, "used_memory_vm_total",
               scripts.interpreter_bytes + functions.interpreter_bytes);
    info_count(out, "used_memory_functions", functions.source_bytes);
    info_bytes(out, "used_memory_scripts", scripts.source_bytes + functions.source_bytes);
}

static void stop(void) {
    cache_flush();
    functions_flush();
}

FEATURE(FEATURE_SCRIPTS, .prepare_shutdown = prepare_shutdown, .info = info, .stop = stop)
