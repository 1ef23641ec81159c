/* The folder of the append-only log and its set of files. Every step leaves on disk a manifest
 * whose files hold all that has been synced.
 *
 * One thread uses it at a time: a rewrite's sink while that is open, otherwise whoever is alone.
 * Functions answer false, or -1, with errno set, unless they take an `error`. */
#pragma once

#include "server/persist/aof_replay.h"

/* Replays the log that is there, if there is one (`found`), and returns the file to append to. A
 * single file of an older Redis is moved into the folder afterwards. */
typedef struct OpenedLog {
    bool found;
    ReplayedSizes sizes;
    int fd;
    uint64_t file_size;
} OpenedLog;

bool aof_folder_load(Worker *worker, OpenedLog *log, Buffer *error);

/* Opens the folder, creating it if need be, to write a log that does not continue the one in it.
 * That one stays valid until aof_folder_adopt_base. */
bool aof_folder_open_afresh(void);
int aof_folder_descriptor(void);
/* Whether the manifest on disk lists the file that is being appended to. */
bool aof_folder_is_current(void);
/* Removes an increment that no manifest has come to list. */
void aof_folder_close(void);

/* Creates the next increment and returns its descriptor. */
int aof_folder_add_increment(void);
bool aof_folder_name_base(bool is_rdb, AofFile *base);
/* Makes the log consist of this finished base and, `with_increment`, the newest increment, and
 * removes the other files. On false the log is as it was. */
bool aof_folder_adopt_base(const AofFile *base, bool with_increment);
/* Removes a base that was not adopted. Keeps errno. */
void aof_folder_discard_base(const AofFile *base);
