/* Values in the RDB format: a codec per type, joined by the tables in rdb_value.c. */
#pragma once

#include "protocol/rdb_packed.h"
#include "protocol/rdb_reader.h"
#include "store/types/draft.h"

/* [shard] Appends the type byte, the key if one is given, and the value. `out` turns failed if
 * memory runs out. */
void rdb_value_put(Buffer *out, const Item *item, const Slice *key, bool compresses);
/* [shard] Appends the value as DUMP gives it. */
void rdb_value_put_payload(Buffer *out, const Item *item, bool compresses);

/* Reads a value into a zeroed draft, which stays empty if the collection is. On false the draft
 * has been discarded and the reader says why. */
bool rdb_value_read(RdbReader *reader, unsigned type, Entry *draft);

/* What is known of a key's use; either may be ACCESS_UNKNOWN. */
typedef struct AccessHints {
    int64_t idle_seconds, frequency;
} AccessHints;

enum { ACCESS_UNKNOWN = -1 };
#define NO_ACCESS_HINTS ((AccessHints){ACCESS_UNKNOWN, ACCESS_UNKNOWN})

/* [shard] */
void rdb_value_apply_hints(Entry *entry, AccessHints hints);

/* The codecs. */

/* Which of the type's forms its RdbPut will write. */
typedef RdbType RdbForm(const Item *item);
/* May run on any thread, so it must not change the value. */
typedef void RdbPut(Buffer *out, const Item *item, bool compresses);
/* Fails through rdb_fail and its kin; the caller discards the draft. */
typedef bool RdbRead(RdbReader *reader, RdbType type, Entry *draft);

/* rdb_collections.c */
RdbForm rdb_list_form, rdb_set_form, rdb_hash_form, rdb_zset_form;
RdbPut rdb_list_put, rdb_set_put, rdb_hash_put, rdb_zset_put;
RdbRead rdb_list_read, rdb_set_read, rdb_hash_read, rdb_zset_read;

/* rdb_stream.c */
RdbForm rdb_stream_form;
RdbPut rdb_stream_put;
RdbRead rdb_stream_read;
