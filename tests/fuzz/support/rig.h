/* A server inside the fuzzer: one worker on the calling thread, no listener, and a scratch folder
 * as its working directory. Nothing happens between calls into this module.
 *
 * Commands that would reach the network, write files, sleep or end the process are refused in the
 * command table itself, so that no script, transaction or log can get at them either. */
#pragma once

#include "server/net/client.h"
#include "tests/fuzz/support/fuzz.h"

/* libFuzzer runs the process, so that feature's hooks are removed and its slot is free. */
#define RIG_SPARE_FEATURE FEATURE_PROCESS

/* The settings that CONFIG SET may change; the list ends with NULL. */
extern const char *const rig_tunable_settings[];

/* Starts the server on the first call. Every input lies between these two. */
Worker *rig_begin(void);
/* Disconnects the clients, and puts data, scripts, users and settings back as they were. */
void rig_end(void);
/* In place of rig_end, after an input that changed nothing. */
void rig_settle(void);

/* Runs a command with every right. Its one reply is good until the next call. */
Slice rig_run(int argc, const Slice *argv);
#define RIG_RUN(...) rig_run(sizeof((Slice[]){__VA_ARGS__}) / sizeof(Slice), (Slice[]){__VA_ARGS__})
/* Splits the line like an inline command. */
Slice rig_run_line(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The caller's end of a new client's connection, which does not block. */
int rig_connect(void);
/* One turn of the worker's loop, with or without the timed work. */
void rig_turn(bool ticks);
/* Closes every client's connection. */
void rig_disconnect(void);

/* Makes rig_run feed a log, which neither a pause nor a memory limit holds up. */
void rig_set_replaying(bool replays);
/* Removes keys, functions and scripts. */
void rig_empty(void);
/* Whether this input has used CONFIG SET. */
bool rig_is_tuned(void);
