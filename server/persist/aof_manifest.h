/* The manifest lists the files of the append-only log, a line each, in Redis 7's format:
 *
 *     file appendonly.aof.4.base.rdb seq 4 type b
 *     file appendonly.aof.7.incr.aof seq 7 type i
 *
 * Replacing it is the one step at which the log changes from one set of files to another. */
#pragma once

#include "protocol/buffer.h"

#include <limits.h>
#include <stdint.h>

typedef enum AofKind { AOF_BASE = 'b', AOF_INCREMENT = 'i', AOF_OBSOLETE = 'h' } AofKind;

typedef struct AofFile {
    char name[NAME_MAX + 1];
    int64_t sequence;
    AofKind kind;
} AofFile;

/* In the order of replay. Zeroed, it is empty. */
typedef struct Manifest {
    AofFile *files;
    size_t count;
} Manifest;

void manifest_add(Manifest *manifest, const AofFile *file);
void manifest_free(Manifest *manifest);
/* NULL if there is none of the kind. */
const AofFile *manifest_last(const Manifest *manifest, AofKind kind);

/* Leaves the manifest empty if the folder has none, and also on false, when `error` says why. */
bool manifest_read(int folder, Manifest *manifest, Buffer *error);

typedef enum ManifestWrite {
    MANIFEST_UNCHANGED,
    MANIFEST_UNSYNCED, /* after a power cut, either the old one or the new may be there */
    MANIFEST_DURABLE,
} ManifestWrite;

/* Sets errno unless the result is MANIFEST_DURABLE. */
ManifestWrite manifest_write(int folder, const Manifest *manifest);

/* Names the next base or increment. It passes over any file that has data, even one that no
 * manifest lists. False, with errno set, if the name is too long. */
bool manifest_name_next(int folder, const Manifest *manifest, AofKind kind, const char *extension,
                        AofFile *file);
