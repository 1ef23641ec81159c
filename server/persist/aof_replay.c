/* A file is an optional RDB image followed by commands, which an internal client runs. Only
 * commands that changed something were logged, so one that fails now shows that the log is damaged
 * or does not fit this server, and the replay stops rather than lose it. */
#include "server/persist/aof_replay.h"

#include "conf/groups/persistence.h"
#include "server/dispatch.h"
#include "server/persist/files.h"
#include "server/persist/rdb_load.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/reply.h"
#include "server/script/script.h"
#include "server/transaction.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct Replay {
    Worker *worker;
    Client *client;
    RdbReader reader;
    Arguments arguments;
    uint64_t whole_bytes; /* up to the end of the last command that is outside a transaction */
} Replay;

static _Thread_local Replay *running;

static bool is_replayed(const Call *call) {
    return running && call->client == running->client;
}

void aof_replay_note_error(Call *call, Slice message) {
    /* Before Redis 7 a script was logged as it came, even one that failed after writing. */
    if (is_replayed(call) && !script_is_running())
        rdb_fail(&running->reader, "a command fails with \"%.*s\"", QUOTED(message));
}

/* The one write that acts on another server. A log holds the DEL that it leads to. */
static bool reaches_outside(const Command *command) {
    return !strcmp(command->name, "migrate");
}

static bool belongs_in_a_log(const Command *command) {
    static const char *const others[] = {"select", "multi", "exec", "script|load", "script|flush"};
    if (command->flags & (CMD_WRITE | CMD_MAY_REPLICATE)) return !reaches_outside(command);
    for (size_t i = 0; i < sizeof others / sizeof others[0]; i++)
        if (!strcmp(command->name, others[i])) return true;
    return false;
}

static bool refuse_command(Replay *replay, const Command *command) {
    return rdb_fail(&replay->reader, "'%s' does not belong in a log", command->name);
}

bool aof_replay_stops_at(const Call *call) {
    if (!is_replayed(call) || !reaches_outside(call->command)) return false;
    refuse_command(running, call->command);
    return true;
}

static RequestStatus parse(Slice input, RequestProgress *progress, Arguments *arguments,
                           size_t *length) {
    if (*input.data != '*') return REQUEST_INVALID;
    arguments_clear(arguments);
    RequestResult result;
    RequestStatus status =
        request_parse(input, (RequestLimits){SIZE_MAX / 2}, progress, arguments, &result);
    if (status != REQUEST_COMPLETE) return status;
    /* The parser does not look at line ends, but here they are the only check on the lengths. */
    bool is_sound = arguments->count > 0;
    for (const Slice *arg = arguments->items; is_sound && arg < arguments->items + arguments->count;
         arg++)
        is_sound = arg->data[-1] == '\n' && !memcmp(arg->data + arg->len, "\r\n", 2);
    *length = result.length;
    return is_sound ? REQUEST_COMPLETE : REQUEST_INVALID;
}

static const Command *command_of(const Arguments *arguments) {
    return command_for_replay((int)arguments->count, arguments->items);
}

static bool run_command(Replay *replay) {
    const Arguments *arguments = &replay->arguments;
    const Command *command = command_of(arguments);
    if (!command)
        return rdb_fail(&replay->reader, "unknown command '%.*s'", QUOTED(arguments->items[0]));
    if (!belongs_in_a_log(command)) return refuse_command(replay, command);
    /* A message is logged with the transaction that sent it, and was delivered then. */
    if (command->flags & CMD_PUBSUB) return true;
    Call call = dispatch_call_for(replay->client, command, (int)arguments->count, arguments->items);
    if (!dispatch_request(&call) || replay->client->suspended)
        rdb_fail(&replay->reader, "the command '%s' cannot run", command->name);
    replay->client->output.len = 0;
    return !*replay->reader.error;
}

/* An annotation is a line that starts with '#'. */
static RequestStatus next_entry(Replay *replay, RequestProgress *progress, size_t *length) {
    Slice input = replay->reader.unread;
    if (!input.len) return REQUEST_INCOMPLETE;
    if (*input.data != '#') return parse(input, progress, &replay->arguments, length);
    const char *end = memchr(input.data, '\n', input.len);
    if (end) *length = (size_t)(end - input.data) + 1;
    return end ? REQUEST_COMPLETE : REQUEST_INCOMPLETE;
}

/* Stops at the end of the file, where an incomplete command stays unread. */
static bool run_commands(Replay *replay) {
    RdbReader *reader = &replay->reader;
    RequestProgress progress = {0};
    for (;;) {
        if (!transaction_of(replay->client)) replay->whole_bytes = rdb_offset(reader);
        size_t length = 0;
        RequestStatus status = next_entry(replay, &progress, &length);
        if (status == REQUEST_INVALID) return rdb_fail(reader, "not a well-formed command");
        if (status == REQUEST_INCOMPLETE && !rdb_read_more(reader)) return !*reader->error;
        if (status == REQUEST_INCOMPLETE) continue;
        if (*reader->unread.data != '#' && !run_command(replay)) return false;
        Slice entry;
        rdb_read_bytes(reader, length, &entry);
    }
}

/* A length that damage has made too large also runs into the end of the file. It differs from a
 * torn write in that the file still ends with a whole command. */
static bool ends_with_a_command(Replay *replay) {
    enum { CANDIDATES_MAX = 64 };
    Slice rest = replay->reader.unread;
    unsigned candidates = 0;
    for (size_t at = rest.len; at-- > 1 && candidates < CANDIDATES_MAX;) {
        if (rest.data[at] != '*' || rest.data[at - 1] != '\n') continue;
        candidates++;
        Slice ending = {rest.data + at, rest.len - at};
        size_t length = 0;
        if (parse(ending, &(RequestProgress){0}, &replay->arguments, &length) == REQUEST_COMPLETE &&
            length == ending.len && command_of(&replay->arguments))
            return true;
    }
    return false;
}

static bool cut_torn_end(Replay *replay, int folder, const AofFile *file, bool is_last) {
    RdbReader *reader = &replay->reader;
    if (ends_with_a_command(replay))
        return rdb_fail(reader, "a length reaches past the commands that follow it");
    if (!is_last) return rdb_fail(reader, "it is incomplete, and not the last file of the log");
    if (!persistence_settings.aof_loads_truncated)
        return rdb_fail(reader, "it is incomplete, and aof-load-truncated is no");
    int fd = openat(folder, file->name, O_WRONLY | O_CLOEXEC);
    bool is_cut = fd >= 0 && ftruncate(fd, (off_t)replay->whole_bytes) == 0 && fsync(fd) == 0;
    file_close(fd);
    if (!is_cut)
        return rdb_fail(reader, "its incomplete end cannot be cut off: %s", strerror(errno));
    log_warning("%s ended inside a command or transaction; truncated it at offset %" PRIu64
                ", dropping %" PRIu64 " bytes",
                file->name, replay->whole_bytes, reader->taken - replay->whole_bytes);
    return true;
}

static bool load_image(Replay *replay, const AofFile *file) {
    RdbReader *reader = &replay->reader;
    rdb_read_more(reader);
    const char *extension = strrchr(file->name, '.');
    int first = reader->unread.len ? *reader->unread.data : 0;
    bool has_image = first == 'R' || first == 'V' || /* REDIS or VALKEY */
                     (file->kind == AOF_BASE && extension && !strcmp(extension, ".rdb"));
    return !has_image || rdb_load(replay->worker, reader, &(LoadOptions){.keeps_expired = true});
}

/* Returns the file's size afterwards in `size`. */
static bool replay_file(Worker *worker, int folder, const AofFile *file, bool is_last,
                        uint64_t *size, Buffer *error) {
    int fd = openat(folder, file->name, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        buffer_printf(error, "cannot open %s: %s", file->name, strerror(errno));
        return false;
    }
    Replay replay = {worker, client_create_internal(worker), loading_reader(file_read, &fd)};
    replay.client->replays = true;
    running = &replay;
    bool replayed =
        load_image(&replay, file) && run_commands(&replay) &&
        (replay.whole_bytes == replay.reader.taken || cut_torn_end(&replay, folder, file, is_last));
    running = NULL;
    if (!replayed)
        buffer_printf(error, "cannot load %s at offset %" PRIu64 ": %s", file->name,
                      rdb_offset(&replay.reader), replay.reader.error);
    *size = replay.whole_bytes;
    client_free_internal(replay.client);
    arguments_free(&replay.arguments);
    rdb_reader_free(&replay.reader);
    file_close(fd);
    return replayed;
}

/* The bytes to replay from the file at `first` on. A missing one does not count as empty. */
static uint64_t bytes_from(int folder, const Manifest *manifest, size_t first) {
    uint64_t bytes = 0;
    for (const AofFile *file = manifest->files + first; file < manifest->files + manifest->count;
         file++) {
        struct stat status;
        if (file->kind != AOF_OBSOLETE)
            bytes += fstatat(folder, file->name, &status, 0) == 0 ? (uint64_t)status.st_size : 1;
    }
    return bytes;
}

bool aof_replay(Worker *worker, int folder, const Manifest *manifest, ReplayedSizes *sizes,
                Buffer *error) {
    *sizes = (ReplayedSizes){0};
    int64_t began_ms = clock_monotonic_ms();
    loading_begin(worker, bytes_from(folder, manifest, 0));
    bool replayed = true;
    for (size_t i = 0; replayed && i < manifest->count; i++) {
        const AofFile *file = &manifest->files[i];
        if (file->kind == AOF_OBSOLETE) continue;
        /* A base is appended to only while it is the single file of an older Redis. */
        bool is_last = file->kind == AOF_BASE ? !manifest_last(manifest, AOF_INCREMENT)
                                              : bytes_from(folder, manifest, i + 1) == 0;
        uint64_t size = 0;
        replayed = replay_file(worker, folder, file, is_last, &size, error);
        if (file->kind == AOF_BASE) sizes->base_bytes = size;
        sizes->total_bytes += size;
    }
    loading_end();
    if (replayed)
        log_notice("DB loaded from append only file: %.3f seconds",
                   (double)(clock_monotonic_ms() - began_ms) / 1000);
    return replayed;
}
