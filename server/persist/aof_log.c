/*     ── on disk ──┬── in the kernel ──┬── taken ──┬── pending ──┐
 *                synced             written                   appended
 *
 * Bytes stay in `taken` until their write has succeeded, and under `always` their fsync too. After
 * a failure the file is cut back and they are written afresh, since an fsync that has failed once
 * may later succeed without having stored them.
 *
 * Locks are taken in the order sync_mutex, file_mutex, append_lock. None of their holders needs the
 * gate or a shard. */
#include "server/persist/aof_log.h"

#include "protocol/resp.h"
#include "server/args.h"
#include "server/persist/files.h"
#include "server/process/clock.h"
#include "server/process/log.h"
#include "server/process/thread.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <unistd.h>

enum {
    SYNC_EVERY_MS = 1000,
    RETRY_EVERY_MS = 100,
    KEPT_BUFFER_BYTES = 1024 * 1024,
    NO_DB = -1,
};
#define NO_CUT UINT64_MAX

static struct {
    _Alignas(CACHE_LINE) Lock append_lock;
    Buffer pending;
    int db;
    int64_t stamped_seconds;
    _Atomic uint64_t appended;
} head;

static struct {
    _Alignas(CACHE_LINE) pthread_mutex_t file_mutex;
    pthread_cond_t switched;
    Buffer taken;
    int fd;
    uint64_t file_size; /* up to `written` */
    _Atomic uint64_t written, synced, cut;
} tail = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, .fd = -1, .cut = NO_CUT};

static struct {
    _Alignas(CACHE_LINE) atomic_bool is_on;
    _Atomic FsyncPolicy policy;
    atomic_int write_error, gap_error;
    _Atomic uint64_t gaps, mended_gaps;
} status;

static struct {
    pthread_mutex_t sync_mutex; /* keeps tail.fd open during an fsync that holds up no write */
    pthread_cond_t wake;
    pthread_t thread;
    bool must_end;
    atomic_bool is_syncing;
} syncer = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};

static void note_gap(int error) {
    status.gap_error = error;
    if (status.gaps++ == status.mended_gaps)
        log_warning("The append-only file may have lost data (%s); writes are refused until it is "
                    "rewritten",
                    strerror(error));
}

/* Appending. */

static void put_preface(const Effects *effects) {
    if (persistence_settings.aof_has_timestamps) {
        int64_t seconds = clock_unix_us() / 1000000;
        if (seconds != head.stamped_seconds)
            buffer_printf(&head.pending, "#TS:%" PRId64 "\r\n", seconds);
        head.stamped_seconds = seconds;
    }
    if (effects->first_db == head.db) return;
    char text[NUMBER_TEXT_MAX];
    resp_command(&head.pending, 2,
                 (Slice[]){SLICE("SELECT"), number_format_integer(text, effects->first_db)});
}

uint64_t aof_log_append(const Effects *effects) {
    lock_acquire(&head.append_lock);
    size_t before = head.pending.len;
    put_preface(effects);
    buffer_append(&head.pending, buffer_slice(&effects->commands));
    bool is_lost = head.pending.failed || effects->commands.failed;
    if (is_lost) {
        head.pending.len = before;
        head.pending.failed = false;
    } else {
        head.db = effects->last_db;
    }
    uint64_t position =
        atomic_load_explicit(&head.appended, memory_order_relaxed) + head.pending.len - before;
    atomic_store_explicit(&head.appended, position, memory_order_release);
    lock_release(&head.append_lock);
    if (is_lost) note_gap(ENOMEM);
    return position;
}

uint64_t aof_log_position(void) {
    return head.appended;
}

/* Writing; all with the file_mutex. */

/* Only into an empty `taken`, so that it never has to copy. */
static void take_pending(void) {
    if (tail.taken.capacity > KEPT_BUFFER_BYTES) buffer_free(&tail.taken);
    lock_acquire(&head.append_lock);
    Buffer empty = tail.taken;
    tail.taken = head.pending;
    head.pending = empty;
    lock_release(&head.append_lock);
}

static bool note_failure(void) {
    int error = errno;
    /* Should the cut fail, the retry overwrites the same bytes with the same. */
    if (ftruncate(tail.fd, (off_t)tail.file_size) != 0)
        log_verbose("Cannot cut the append-only file back");
    if (lseek(tail.fd, (off_t)tail.file_size, SEEK_SET) < 0) note_gap(errno);
    if (!atomic_exchange(&status.write_error, error))
        log_warning(
            "Error writing to the append-only file: %s; writes are refused until it works again",
            strerror(error));
    errno = error;
    return false;
}

static bool write_taken(size_t size, bool syncs) {
    if (!file_write(tail.fd, (Slice){tail.taken.data, size})) return note_failure();
    if (syncs && fdatasync(tail.fd) != 0) {
        if (tail.synced < tail.written) note_gap(errno);
        return note_failure();
    }
    buffer_drop_front(&tail.taken, size);
    tail.file_size += size;
    tail.written += size;
    if (syncs) tail.synced = tail.written;
    return true;
}

/* Goes as far as `position`, and further if that is free, but never past a cut. */
static bool flush(uint64_t position, bool syncs) {
    if (tail.fd < 0) return true;
    if (position > tail.cut) position = tail.cut;
    while ((syncs ? tail.synced : tail.written) < position) {
        if (!tail.taken.len) take_pending();
        uint64_t before_cut = tail.cut - tail.written;
        if (!write_taken(tail.taken.len < before_cut ? tail.taken.len : before_cut, syncs))
            return false;
    }
    return true;
}

static void catch_up(bool syncs) {
    if (flush(head.appended, syncs) && status.write_error && tail.cut == NO_CUT) {
        status.write_error = 0;
        log_notice("Writing to the append-only file works again");
    }
}

void aof_log_write(uint64_t position) {
    if (tail.written >= position || tail.cut != NO_CUT || status.write_error) return;
    pthread_mutex_lock(&tail.file_mutex);
    flush(position, false);
    pthread_mutex_unlock(&tail.file_mutex);
}

bool aof_log_sync(uint64_t position) {
    if (tail.synced < position && !status.write_error) {
        pthread_mutex_lock(&tail.file_mutex);
        while (position > tail.cut) pthread_cond_wait(&tail.switched, &tail.file_mutex);
        if (!status.write_error) flush(position, true);
        bool has_no_file = tail.fd < 0;
        pthread_mutex_unlock(&tail.file_mutex);
        if (has_no_file) return true;
    }
    return tail.synced >= position && !aof_log_needs_mending();
}

/* The thread. */

/* [sync_mutex] */
static void sync_in_background(void) {
    uint64_t written = tail.written;
    if (tail.synced >= written) return;
    syncer.is_syncing = true;
    if (fdatasync(tail.fd) != 0) note_gap(errno);
    syncer.is_syncing = false;
    pthread_mutex_lock(&tail.file_mutex);
    if (tail.synced < written) tail.synced = written;
    pthread_mutex_unlock(&tail.file_mutex);
}

static void *run_syncer(void *unused) {
    pthread_mutex_lock(&syncer.sync_mutex);
    for (int64_t synced_ms = clock_monotonic_ms(); !syncer.must_end;) {
        int64_t wake_ms = clock_monotonic_ms() + RETRY_EVERY_MS;
        pthread_cond_clockwait(&syncer.wake, &syncer.sync_mutex, CLOCK_MONOTONIC,
                               &(struct timespec){wake_ms / 1000, wake_ms % 1000 * 1000000});
        if (status.write_error) {
            pthread_mutex_lock(&tail.file_mutex);
            catch_up(status.policy == FSYNC_ALWAYS);
            pthread_mutex_unlock(&tail.file_mutex);
        }
        int64_t now_ms = clock_monotonic_ms();
        if (status.policy != FSYNC_EVERYSEC || now_ms + RETRY_EVERY_MS - synced_ms <= SYNC_EVERY_MS)
            continue;
        synced_ms = now_ms;
        sync_in_background();
    }
    pthread_mutex_unlock(&syncer.sync_mutex);
    return unused;
}

/* Files. */

/* [alone] */
static void forget_context(void) {
    head.db = NO_DB;
    head.stamped_seconds = 0;
}

/* [both mutexes] */
static void use_file(int fd, uint64_t size) {
    file_close(tail.fd);
    tail.fd = fd;
    tail.file_size = size;
}

static void lock_file(void) {
    pthread_mutex_lock(&syncer.sync_mutex);
    pthread_mutex_lock(&tail.file_mutex);
}

static void unlock_file(void) {
    pthread_mutex_unlock(&tail.file_mutex);
    pthread_mutex_unlock(&syncer.sync_mutex);
}

bool aof_log_start(int fd, uint64_t size) {
    forget_context();
    lock_file();
    syncer.must_end = false;
    int error = thread_start(&syncer.thread, STACK_OF_HELPER, run_syncer, NULL);
    use_file(fd, size);
    if (error) use_file(-1, 0);
    unlock_file();
    status.is_on = !error;
    errno = error;
    return !error;
}

void aof_log_stop(void) {
    if (!status.is_on) return;
    status.is_on = false;
    lock_file();
    if (!flush(head.appended, true))
        log_warning("The end of the append-only file could not be written");
    use_file(-1, 0);
    take_pending();
    buffer_free(&tail.taken);
    buffer_free(&head.pending);
    tail.synced = tail.written = head.appended;
    status.write_error = 0;
    status.mended_gaps = status.gaps;
    syncer.must_end = true;
    pthread_cond_signal(&syncer.wake);
    unlock_file();
    pthread_join(syncer.thread, NULL);
}

bool aof_log_is_on(void) {
    return status.is_on;
}

void aof_log_cut(void) {
    forget_context();
    tail.cut = head.appended;
}

bool aof_log_switch(int (*open_next)(void)) {
    if (tail.cut == NO_CUT) return false;
    lock_file();
    int fd = open_next && flush(tail.cut, true) ? open_next() : -1;
    int error = errno;
    if (fd >= 0) use_file(fd, 0);
    tail.cut = NO_CUT;
    catch_up(status.policy == FSYNC_ALWAYS);
    pthread_cond_broadcast(&tail.switched);
    unlock_file();
    errno = error;
    return fd >= 0;
}

/* State. */

void aof_log_set_policy(FsyncPolicy policy) {
    status.policy = policy;
}

FsyncPolicy aof_log_policy(void) {
    return atomic_load_explicit(&status.policy, memory_order_relaxed);
}

int aof_log_error(void) {
    return aof_log_needs_mending() ? status.gap_error : status.write_error;
}

static bool starts_with(Slice text, const char *word) {
    return text.len >= strlen(word) && arg_is((Slice){text.data, strlen(word)}, word);
}

/* Errs towards yes: a value may look like an argument. */
static bool mentions(const Buffer *commands, Slice key) {
    Slice rest = buffer_slice(commands);
    for (const char *at; (at = memchr(rest.data, '\n', rest.len));) {
        rest = (Slice){at + 1, rest.len - (size_t)(at + 1 - rest.data)};
        if (rest.len > key.len && rest.data[key.len] == '\r' &&
            !memcmp(rest.data, key.data, key.len))
            return true;
        if (starts_with(rest, "FLUSHALL") || starts_with(rest, "FLUSHDB") ||
            starts_with(rest, "SWAPDB"))
            return true;
    }
    return false;
}

bool aof_log_is_behind_on(Slice key) {
    pthread_mutex_lock(&tail.file_mutex);
    lock_acquire(&head.append_lock);
    bool is_behind =
        aof_log_needs_mending() || mentions(&tail.taken, key) || mentions(&head.pending, key);
    lock_release(&head.append_lock);
    pthread_mutex_unlock(&tail.file_mutex);
    return is_behind;
}

uint64_t aof_log_gaps(void) {
    return status.gaps;
}

void aof_log_mend(uint64_t gaps) {
    if (gaps > status.mended_gaps) status.mended_gaps = gaps;
}

bool aof_log_needs_mending(void) {
    return status.gaps != status.mended_gaps;
}

AofLogStats aof_log_stats(void) {
    uint64_t written = tail.written;
    return (AofLogStats){head.appended - written, syncer.is_syncing};
}
