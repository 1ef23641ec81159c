/* Commands that save and reload the whole data set. */
#include "server/commands/handler.h"
#include "server/persist/aof.h"
#include "server/persist/saving.h"
#include "server/process/log.h"

static bool check_no_background_save(Call *call) {
    return !background_is_under_way(saving_job()) ||
           reply_error(call, "ERR Background save already in progress");
}

static void save_command(Call *call) {
    if (!check_no_background_save(call)) return;
    if (saving_save_now(call->worker))
        reply_ok(call);
    else
        reply_error(call, "ERR");
}

/* Begins a job that was just submitted, unless it has to wait, and says which. */
static void begin_job(Call *call, const SnapshotJob *job, const char *started,
                      const char *scheduled) {
    bool begins = call->origin == FROM_CLIENT && background_is_under_way(job);
    if (begins) background_begin_now(call->worker);
    if (job->state == JOB_IDLE)
        reply_error(call, "ERR Can't start the background job. Please check the server logs for "
                          "more information.");
    else
        reply_status(call, begins ? started : scheduled);
}

static void bgsave_command(Call *call) {
    bool may_wait = call->argc == 2 && arg_is(call->argv[1], "SCHEDULE");
    if (call->argc > 1 && !may_wait) {
        reply_syntax_error(call);
        return;
    }
    if (!check_no_background_save(call)) return;
    if (background_progress().job && !may_wait && call->origin == FROM_CLIENT) {
        reply_error(call, "ERR Another child process is active (AOF?): can't BGSAVE right now. Use "
                          "BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.");
        return;
    }
    saving_submit();
    begin_job(call, saving_job(), "Background saving started", "Background saving scheduled");
}

static void bgrewriteaof_command(Call *call) {
    if (aof_rewrite_job()->state == JOB_RUNNING) {
        reply_error(call, "ERR Background append only file rewriting already in progress");
        return;
    }
    aof_submit_rewrite();
    begin_job(call, aof_rewrite_job(), "Background append only file rewriting started",
              "Background append only file rewriting scheduled");
}

static void lastsave_command(Call *call) {
    reply_integer(call, saving_last_save_seconds());
}

static void reply_loaded(Call *call, bool loaded, Buffer *error) {
    if (loaded) {
        reply_ok(call);
    } else {
        log_warning("%.*s", (int)error->len, buffer_slice(error).data);
        reply_error(call, "ERR %.*s", (int)error->len, buffer_slice(error).data);
    }
    buffer_free(error);
}

static void reload_command(Call *call) {
    bool merges = false, flushes = true, saves = true;
    for (int i = 2; i < call->argc; i++) {
        if (arg_is(call->argv[i], "MERGE")) {
            merges = true;
        } else if (arg_is(call->argv[i], "NOFLUSH")) {
            flushes = false;
        } else if (arg_is(call->argv[i], "NOSAVE")) {
            saves = false;
        } else {
            reply_error(call,
                        "ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.");
            return;
        }
    }
    if (saves && !saving_save_now(call->worker)) {
        reply_error(call, "ERR");
        return;
    }
    /* Without the save, the data may become something that the log does not lead to. */
    if (!saves) aof_suspend(call->worker);
    if (flushes) rdb_load_clear(call->worker);
    Buffer error = {0};
    reply_loaded(call, saving_load(call->worker, merges, &error), &error);
    if (!saves) aof_resume();
}

static void loadaof_command(Call *call) {
    if (call->origin != FROM_CLIENT) {
        reply_error(call, "ERR Command not allowed inside a transaction");
        return;
    }
    Buffer error = {0};
    reply_loaded(call, aof_reload(call->worker, &error), &error);
}

enum {
    SAVE_FLAGS = CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING | CMD_ALONE,
    RELOAD_FLAGS = CMD_ADMIN | CMD_NOSCRIPT | CMD_STALE | CMD_PROTECTED | CMD_ALONE,
};

/* clang-format off */
static Command commands[] = {
    {"bgrewriteaof", bgrewriteaof_command, 1, SAVE_FLAGS, 0,
     .since = "1.0.0", "", "Rewrites the append-only file in the background."},
    {"bgsave", bgsave_command, -1, SAVE_FLAGS, 0,
     .since = "1.0.0", "[SCHEDULE]", "Saves a snapshot in the background."},
    {"debug|loadaof", loadaof_command, 2, RELOAD_FLAGS, 0,
     .since = "1.0.0", "", "Replaces the data by what the append-only file holds."},
    {"debug|reload", reload_command, -2, RELOAD_FLAGS, 0,
     .since = "1.0.0", "[MERGE] [NOFLUSH] [NOSAVE]", "Saves a snapshot and loads it again."},
    {"lastsave", lastsave_command, 1, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_ADMIN | ACL_DANGEROUS,
     .since = "1.0.0", "", "Returns when the last snapshot was saved.",
     .tips = "nondeterministic_output"},
    {"save", save_command, 1, SAVE_FLAGS | CMD_NO_MULTI, 0,
     .since = "1.0.0", "", "Saves a snapshot while every other client waits."},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
