/* The whole data set as bytes: an RDB file, or the commands that would rebuild it.
 *
 * It is made of chunks. The first holds what is not a key. Each of the others holds whole keys and
 * selects its own databases, so threads can fill them side by side and in any order. */
#pragma once

#include "server/persist/sink.h"
#include "store/store.h"

typedef enum DatasetFormat { DATASET_RDB, DATASET_COMMANDS } DatasetFormat;

enum { CHUNK_BYTES = 64 * 1024 };

/* Fills one chunk at a time. Its owner takes or empties `bytes`, and frees them. */
typedef struct Encoder {
    Buffer bytes;
    int db; /* selected in this chunk, unless the chunk is empty */
    DatasetFormat format;
    bool compresses;
} Encoder;

/* [gate] */
Encoder dataset_encoder(DatasetFormat format);
/* [alone] `aux` holds further fields, from rdb_put_aux. Returns how many keys there are. */
size_t dataset_put_start(Encoder *encoder, Session *session, Slice aux);
/* [shard] */
void dataset_put_item(Encoder *encoder, const Session *session, int db, const Item *item);

/* Passes chunks to a sink, and ends the file. After an error it writes nothing more. */
typedef struct Outlet {
    Sink *sink;
    DatasetFormat format;
    bool checksums, is_open;
    uint64_t crc;
    int error; /* an errno value, or 0 */
} Outlet;

/* [gate] */
Outlet dataset_outlet(Sink *sink, DatasetFormat format);
void outlet_open(Outlet *outlet);
void outlet_write(Outlet *outlet, const Buffer *chunk);
/* Returns the first error, or 0 if the data set is complete. */
int outlet_close(Outlet *outlet);

/* [alone] Writes it all on this thread. Returns an errno value, or 0. */
int dataset_write_now(Session *session, Sink *sink, DatasetFormat format, Slice aux);
