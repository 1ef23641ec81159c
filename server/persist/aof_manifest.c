#include "server/persist/aof_manifest.h"

#include "conf/groups/persistence.h"
#include "protocol/rdb_reader.h"
#include "protocol/request.h"
#include "server/args.h"
#include "server/persist/files.h"
#include "store/memory.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

enum { MANIFEST_BYTES_MAX = 4 * 1024 * 1024 };

typedef struct ManifestName {
    char text[PATH_MAX];
} ManifestName;

static ManifestName manifest_name(void) {
    ManifestName name;
    (void)snprintf(name.text, sizeof name.text, "%s.manifest", persistence_settings.aof_name);
    return name;
}

void manifest_add(Manifest *manifest, const AofFile *file) {
    manifest->files = memory_realloc(manifest->files, (manifest->count + 1) * sizeof *file);
    size_t at = file->kind == AOF_BASE ? 0 : manifest->count;
    memmove(manifest->files + at + 1, manifest->files + at,
            (manifest->count++ - at) * sizeof *file);
    manifest->files[at] = *file;
}

void manifest_free(Manifest *manifest) {
    memory_free(manifest->files);
    *manifest = (Manifest){0};
}

const AofFile *manifest_last(const Manifest *manifest, AofKind kind) {
    for (size_t i = manifest->count; i-- > 0;)
        if (manifest->files[i].kind == kind) return &manifest->files[i];
    return NULL;
}

static bool is_plain_name(Slice name) {
    return name.len <= NAME_MAX && !memchr(name.data, '/', name.len) &&
           !memchr(name.data, '\0', name.len);
}

/* Unknown words are passed over, so that a later format may add some. */
static bool parse_file(const Arguments *words, AofFile *file) {
    *file = (AofFile){0};
    for (size_t i = 0; i + 1 < words->count; i += 2) {
        Slice word = words->items[i], value = words->items[i + 1];
        if (arg_is(word, "file") && is_plain_name(value))
            (void)snprintf(file->name, sizeof file->name, "%.*s", (int)value.len, value.data);
        if (arg_is(word, "seq") && !number_parse_integer(value, &file->sequence)) return false;
        if (arg_is(word, "type") && value.len == 1) file->kind = (AofKind)value.data[0];
    }
    return words->count % 2 == 0 && *file->name && file->sequence > 0 &&
           file->sequence < INT64_MAX / 2 &&
           (file->kind == AOF_BASE || file->kind == AOF_INCREMENT || file->kind == AOF_OBSOLETE);
}

/* Returns what is wrong with the line, or NULL. */
static const char *add_line(Manifest *manifest, Slice line) {
    Arguments words = {0};
    AofFile file;
    bool is_valid = request_split_line(line, &words) && parse_file(&words, &file);
    arguments_free(&words);
    if (!is_valid) return "invalid line";
    const AofFile *earlier = manifest_last(manifest, file.kind);
    if (earlier && file.kind == AOF_BASE) return "a second base file";
    if (earlier && file.kind == AOF_INCREMENT && earlier->sequence >= file.sequence)
        return "increments out of order";
    manifest_add(manifest, &file);
    return NULL;
}

/* Leaves the reader at the line that is wrong, if one is. */
static bool parse(RdbReader *reader, Manifest *manifest) {
    while (reader->taken <= MANIFEST_BYTES_MAX && rdb_read_more(reader)) continue;
    if (reader->taken > MANIFEST_BYTES_MAX) return rdb_fail(reader, "it is too long");
    while (reader->unread.len && !*reader->error) {
        Slice line = reader->unread;
        const char *end = memchr(line.data, '\n', line.len);
        if (!end) return rdb_fail(reader, "its last line is incomplete");
        line.len = (size_t)(end - line.data) + 1;
        const char *problem = *line.data == '#' ? NULL : add_line(manifest, line);
        if (problem) return rdb_fail(reader, "%s", problem);
        rdb_read_bytes(reader, line.len, &line);
    }
    if (!manifest_last(manifest, AOF_BASE) && !manifest_last(manifest, AOF_INCREMENT))
        rdb_fail(reader, "it lists no file");
    return !*reader->error;
}

bool manifest_read(int folder, Manifest *manifest, Buffer *error) {
    *manifest = (Manifest){0};
    ManifestName name = manifest_name();
    int fd = openat(folder, name.text, O_RDONLY | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT) return true;
    RdbReader reader = rdb_reader_from(file_read, &fd);
    bool read = fd < 0 ? rdb_fail(&reader, "%s", strerror(errno)) : parse(&reader, manifest);
    if (!read) {
        buffer_printf(error, "cannot load %s at offset %" PRIu64 ": %s", name.text,
                      rdb_offset(&reader), reader.error);
        manifest_free(manifest);
    }
    rdb_reader_free(&reader);
    file_close(fd);
    return read;
}

static bool needs_escape(char byte) {
    return !isgraph((unsigned char)byte) || strchr("\"'\\", byte);
}

static void put_name(Buffer *out, const char *name) {
    const char *at = name;
    while (*at && !needs_escape(*at)) at++;
    if (!*at) {
        buffer_append_text(out, name);
        return;
    }
    buffer_append_byte(out, '"');
    for (at = name; *at; at++)
        buffer_printf(out, needs_escape(*at) ? "\\x%02x" : "%c", (unsigned char)*at);
    buffer_append_byte(out, '"');
}

ManifestWrite manifest_write(int folder, const Manifest *manifest) {
    Buffer text = {0};
    for (const AofFile *file = manifest->files; file < manifest->files + manifest->count; file++) {
        buffer_append_text(&text, "file ");
        put_name(&text, file->name);
        buffer_printf(&text, " seq %" PRId64 " type %c\n", file->sequence, file->kind);
    }
    FileSink file;
    file_sink_init(&file, folder, manifest_name().text, "manifest");
    bool is_durable = false;
    if (!text.failed && file.sink.open(&file.sink)) {
        bool written = file.sink.write(&file.sink, buffer_slice(&text));
        is_durable = file.sink.close(&file.sink, written) && written;
    }
    buffer_free(&text);
    return is_durable         ? MANIFEST_DURABLE
           : file.is_in_place ? MANIFEST_UNSYNCED
                              : MANIFEST_UNCHANGED;
}

bool manifest_name_next(int folder, const Manifest *manifest, AofKind kind, const char *extension,
                        AofFile *file) {
    const AofFile *last = manifest_last(manifest, kind);
    *file = (AofFile){.sequence = last ? last->sequence : 0, .kind = kind};
    struct stat status;
    do {
        int len = snprintf(file->name, sizeof file->name, "%s.%" PRId64 ".%s.%s",
                           persistence_settings.aof_name, ++file->sequence,
                           kind == AOF_BASE ? "base" : "incr", extension);
        errno = ENAMETOOLONG;
        if (len > NAME_MAX) return false;
    } while (fstatat(folder, file->name, &status, 0) == 0 && status.st_size > 0);
    return true;
}
