/* TIME, SHUTDOWN and LOLWUT. */
#include "server/server.h"

#include "server/commands/handler.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/process/shutdown.h"
#include "server/stall.h"

static void time_command(Call *call) {
    enum { US_PER_SECOND = 1000000 };
    int64_t now_us = clock_unix_us();
    char text[NUMBER_TEXT_MAX];
    reply_array(call, 2);
    reply_bulk(call, number_format_integer(text, now_us / US_PER_SECOND));
    reply_bulk(call, number_format_integer(text, now_us % US_PER_SECOND));
}

enum { SHUTDOWN_ABORT = SHUTDOWN_FORCE << 1 };

/* 0 if there is none of that name. */
static unsigned shutdown_option(Slice name) {
    for (int i = 0; process_shutdown_options[i]; i++)
        if (arg_is(name, process_shutdown_options[i])) return 1U << i;
    return arg_is(name, "abort") ? SHUTDOWN_ABORT : 0;
}

static bool read_shutdown_options(Call *call, unsigned *flags) {
    for (int i = 1; i < call->argc; i++) {
        unsigned option = shutdown_option(call->argv[i]);
        if (!option) return reply_syntax_error(call);
        *flags |= option;
    }
    bool conflict = ((*flags & SHUTDOWN_SAVE) && (*flags & SHUTDOWN_NOSAVE)) ||
                    ((*flags & SHUTDOWN_ABORT) && *flags != SHUTDOWN_ABORT);
    return !conflict || reply_syntax_error(call);
}

/* On success there is no reply: the connection closes. */
static void shutdown_command(Call *call) {
    unsigned flags = 0;
    if (!read_shutdown_options(call, &flags)) return;
    if (flags & SHUTDOWN_ABORT) {
        if (shutdown_abort())
            reply_ok(call);
        else
            reply_error(call, "ERR No shutdown in progress.");
        return;
    }
    /* Saving would keep half of what a slow script does. */
    const char *busy = stall_error_for(CMD_ALLOW_BUSY);
    if (busy && !(flags & SHUTDOWN_NOSAVE)) {
        reply_error_text(call, slice_of(busy));
        return;
    }
    log_warning("A client asked for a shutdown");
    if (!shutdown_begin(call->worker, flags, call->client)) reply_error(call, SHUTDOWN_ERROR);
}

static void lolwut_command(Call *call) {
    int64_t version;
    if (call->argc > 2 && arg_is(call->argv[1], "version") &&
        !arg_integer(call, call->argv[2], &version))
        return;
    reply_verbatim(call, SLICE("   ,_      _,\n"
                               " >(o )    ( o)<\n"
                               "  (  \\_  _/  )\n"
                               " \\_\\__/  \\__/_/\n"
                               "\n"
                               "Every key has two nests. duokv " DUOKV_VERSION
                               ", Redis ver. " REDIS_VERSION "\n"));
}

/* clang-format off */
static Command commands[] = {
    {"lolwut", lolwut_command, -1, CMD_READONLY | CMD_FAST, 0,
     .since = "5.0.0", "[VERSION version:int]", "Shows a picture and the version.",
     .differs = "Has one picture, of its own."},
    {"shutdown", shutdown_command, -1,
     CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_NO_MULTI | CMD_ALLOW_BUSY | CMD_ALONE,
     0, .since = "1.0.0", "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
     "Lets replicas catch up, saves the data if it should be saved, and ends the server."},
    {"time", time_command, 1, CMD_LOADING | CMD_STALE | CMD_FAST, 0,
     .since = "2.6.0", "", "Returns the server's clock, in seconds and microseconds.",
     .tips = "nondeterministic_output"},
};
/* clang-format on */

COMMAND_FAMILY("server", commands)
