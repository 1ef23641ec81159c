/* Loads an RDB file's keys and function libraries into the server. */
#pragma once

#include "server/persist/loading.h"

typedef struct LoadOptions {
    /* For a replica, and under a log that goes on to use the keys or delete them. */
    bool keeps_expired;
    /* Otherwise a key that exists already is an error. */
    bool replaces_keys;
    /* Optional. Hears of each aux field; the slices are borrowed. */
    void (*on_aux)(void *context, Slice name, Slice value);
    void *context;
} LoadOptions;

/* [alone, between loading_begin and loading_end] Reads up to and including the checksum; what
 * arrived beyond it stays in reader->unread. Reports no changes and logs no effects. On false the
 * reader says why, and part of the data may have been added. */
bool rdb_load(Worker *worker, RdbReader *reader, const LoadOptions *options);
/* [alone] Empties every database and removes the function libraries. */
void rdb_load_clear(Worker *worker);
