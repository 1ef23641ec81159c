#include "server/script/run.h"

#include "conf/groups/scripting.h"
#include "server/dispatch.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/reply.h"
#include "server/script/lua/sandbox.h"
#include "server/script/lua/watchdog.h"
#include "server/script/values.h"
#include "server/stall.h"
#include "store/memory.h"

#include <inttypes.h>

enum {
    FIRST_KEY_INDEX = 3,
    SERVE_EVERY_MS = 2,
};

#define BUSY(command) \
    "BUSY Redis is busy running a script. You can only call " command " KILL or SHUTDOWN NOSAVE."

static const char *const busy_errors[] = {
    [PROGRAM_SCRIPT] = BUSY("SCRIPT"), [PROGRAM_FUNCTION] = BUSY("FUNCTION")};

static Run *current;

Run *run_current(void) {
    return current;
}

/* Good to a few milliseconds, and cheap enough to read every few microseconds. */
static int64_t coarse_ms(void) {
    return clock_read_ns(CLOCK_MONOTONIC_COARSE) / 1000000;
}

int64_t run_duration_ms(const Run *run) {
    return coarse_ms() - run->started_ms;
}

static bool begin_stall_if_due(Run *run) {
    int64_t duration_ms = run_duration_ms(run), threshold_ms = scripting_settings.busy_after_ms;
    /* A script in a log that is being loaded runs inside that stall. */
    if (!threshold_ms || duration_ms < threshold_ms || stall_is_on()) return false;
    log_warning("Slow script detected: %.*s is still running after %" PRId64 " milliseconds",
                QUOTED(run->program->name), duration_ms);
    stall_begin(CMD_ALLOW_BUSY, busy_errors[run->program->kind]);
    return run->stalled = true;
}

static const char *oversee(void) {
    Run *run = current;
    if (!run->stalled && !begin_stall_if_due(run)) return NULL;
    if (coarse_ms() - run->served_ms < SERVE_EVERY_MS) return NULL;
    stall_serve_clients(run->call->worker);
    run->served_ms = coarse_ms();
    if (server.stopping || (run->killed && run->shuts_down))
        return "ERR Script ended by a shutdown";
    return run->killed ? "ERR Script killed by user with SCRIPT KILL..." : NULL;
}

static void push_strings(lua_State *lua, const Slice *strings, int count) {
    lua_createtable(lua, count, 0);
    for (int i = 0; i < count; i++) {
        push_slice(lua, strings[i]);
        lua_rawseti(lua, -2, i + 1);
    }
}

static void execute(lua_State *lua, void *context) {
    const Run *run = context;
    const Slice *keys = run->call->argv + FIRST_KEY_INDEX;
    bool takes_globals = run->program->kind == PROGRAM_SCRIPT;
    interpreter_push_kept(lua, run->program);
    if (takes_globals) sandbox_push_globals(lua);
    push_strings(lua, keys, run->key_count);
    if (takes_globals) lua_setfield(lua, -2, "KEYS");
    push_strings(lua, keys + run->key_count, run->call->argc - FIRST_KEY_INDEX - run->key_count);
    if (takes_globals) lua_setfield(lua, -2, "ARGV");
    if (takes_globals) lua_pop(lua, 1);
    lua_call(lua, takes_globals ? 0 : 2, 1);
    /* A script that was killed must not seem to have succeeded by catching the error. */
    if (watchdog_has_fired()) watchdog_check(lua);
    values_reply(lua, run->call, run->resp);
}

void run_reply_refusal(Call *call, Buffer *error) {
    if (error->failed)
        reply_out_of_memory(call);
    else
        reply_error_text(call, buffer_slice(error));
    buffer_free(error);
}

/* In place of what was replied after `mark`. Frees the message. */
static void reply_failure(const Run *run, size_t mark, Failure *failure) {
    run->call->out->len = mark;
    if (failure->line)
        buffer_printf(&failure->message, " script: %.*s, on %s:%d.", QUOTED(run->program->name),
                      failure->source, failure->line);
    values_reply_error(run->call, buffer_slice(&failure->message), failure->counted);
    buffer_free(&failure->message);
}

typedef struct Shutdown {
    Mail mail;
    unsigned flags;
} Shutdown;

static void shut_down(Worker *worker, Mail *mail) {
    bool widened = dispatch_lock(worker, (Scope){.alone = true});
    if (!server.stopping && !server_shut_down(worker, ((Shutdown *)mail)->flags))
        log_warning("The shutdown that waited for a script did not succeed");
    dispatch_unlock(worker, widened);
    memory_free(mail);
}

void run_shut_down_afterwards(unsigned flags) {
    current->shuts_down = true;
    current->shutdown_flags = flags;
    current->killed |= !current->wrote && !current->call->client->replays;
    log_warning(current->killed ? "A slow script is being ended: the shutdown follows"
                                : "A script is half done: the shutdown waits for its end");
}

static void end_stall(const Run *run) {
    stall_end();
    if (!run->shuts_down || server.stopping) return;
    Shutdown *shutdown = memory_alloc(sizeof *shutdown);
    *shutdown = (Shutdown){{.deliver = shut_down}, run->shutdown_flags};
    worker_post(run->call->worker, &shutdown->mail);
}

bool run_check_key_count(Call *call, int64_t key_count) {
    if (key_count < 0) return reply_error(call, "ERR Number of keys can't be negative");
    if (key_count > call->argc - FIRST_KEY_INDEX)
        return reply_error(call, "ERR Number of keys can't be greater than number of args");
    return true;
}

void run_program(Call *call, const Program *program, int key_count) {
    bool must_not_write = call->command->flags & CMD_READONLY;
    if (must_not_write && !(program->flags & (SCRIPT_NO_WRITES | SCRIPT_UNDECLARED))) {
        reply_error(call, "ERR Can not execute a script with write flag using *_ro command.");
        return;
    }
    Run run = {call,      program,
               key_count, .started_ms = coarse_ms(),
               .resp = 2, .read_only = must_not_write || (program->flags & SCRIPT_NO_WRITES)};
    Failure failure = {0};
    size_t mark = reply_mark(call);
    current = &run;
    watchdog_begin(oversee);
    bool succeeded = interpreter_run(program->interpreter, execute, &run, &failure);
    watchdog_end();
    call->client->db = call->db; /* a SELECT lasts only as long as the script */
    if (run.stalled) end_stall(&run);
    if (!succeeded) reply_failure(&run, mark, &failure);
    current = NULL;
}

bool run_check_kind(Call *call, ProgramKind kind) {
    if (!current || current->program->kind == kind) return true;
    return reply_error_text(call, slice_of(busy_errors[current->program->kind]));
}

void run_kill(Call *call, ProgramKind kind) {
    if (!current) {
        reply_error(call, "NOTBUSY No scripts in execution right now.");
    } else if (current->call->client->replays) {
        reply_error(call, "UNKILLABLE The busy script was sent by a master instance in the context "
                          "of replication and cannot be killed.");
    } else if (current->wrote) {
        reply_error(call, "UNKILLABLE Sorry the script already executed write commands against the "
                          "dataset. You can either wait the script termination or kill the server "
                          "in a hard way using the SHUTDOWN NOSAVE command.");
    } else if (run_check_kind(call, kind)) {
        current->killed = true;
        reply_ok(call);
    }
}
