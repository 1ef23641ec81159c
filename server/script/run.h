/* Runs a script or a function for a client. Everything here is [alone].
 *
 * A run that outlasts busy-reply-threshold becomes a stall: it serves clients now and then, so that
 * they hear BUSY and can kill it. No other script starts meanwhile, so there is only ever one. */
#pragma once

#include "server/call.h"
#include "server/script/lua/interpreter.h"
#include "server/script/shebang.h"

typedef enum ProgramKind { PROGRAM_SCRIPT, PROGRAM_FUNCTION } ProgramKind;

/* Compiled code. Its interpreter keeps the Lua function under the Program's address. */
typedef struct Program {
    Slice name; /* of a script, its SHA-1 */
    ProgramKind kind;
    unsigned flags; /* SCRIPT_NO_WRITES and so on */
    Interpreter *interpreter;
} Program;

/* What the programs of one kind take. */
typedef struct Usage {
    size_t programs, source_bytes, interpreter_bytes;
} Usage;

typedef struct Run {
    Call *call;
    const Program *program;
    int key_count;
    int64_t started_ms, served_ms; /* monotonic */
    uint8_t resp;                  /* the protocol in which the script hears replies */
    bool read_only;
    bool unlogged; /* by redis.set_repl */
    bool wrote, stalled, killed, shuts_down;
    unsigned shutdown_flags;
} Run;

/* For a request of the form "command program numkeys key... arg...". Replies on bad input. */
bool run_check_key_count(Call *call, int64_t key_count);
void run_program(Call *call, const Program *program, int key_count);

/* NULL unless a program is running. */
Run *run_current(void);
int64_t run_duration_ms(const Run *run);
/* Replies BUSY unless what is running is of this kind. */
bool run_check_kind(Call *call, ProgramKind kind);
/* SCRIPT KILL and FUNCTION KILL. */
void run_kill(Call *call, ProgramKind kind);
/* Repeats a refused shutdown once the current run is over, and kills that if it can be. */
void run_shut_down_afterwards(unsigned flags);

/* Replies with an error that was gathered in a buffer, and frees that. */
void run_reply_refusal(Call *call, Buffer *error);
