#include "server/replication/backlog.h"

#include "protocol/resp.h"

#include <stdlib.h>

enum { BLOCK_BYTES = 32 * 1024 };

typedef struct BacklogBlock {
    struct BacklogBlock *next;
    uint64_t start, era;
    size_t len;
    unsigned readers;
    char bytes[BLOCK_BYTES];
} Block;

/* An *era* is a stretch without a gap. Blocks of earlier ones only wait for readers to leave. */
static struct {
    _Alignas(CACHE_LINE) Lock lock;
    _Atomic uint64_t end, end_of_writes, era;
    Block *oldest, *newest;
    int db;
    bool must_select;
    atomic_size_t kept_bytes;
    size_t block_count;
    Buffer select;
} backlog;

static bool is_on;

static void set_end(uint64_t end) {
    atomic_store_explicit(&backlog.end, end, memory_order_release);
}

static bool is_spent(const Block *block) {
    if (block->readers) return false;
    return block->era != backlog.era ||
           (block->next && backlog.end - block->next->start >= backlog.kept_bytes);
}

static void trim(void) {
    while (backlog.oldest && is_spent(backlog.oldest)) {
        Block *block = backlog.oldest;
        backlog.oldest = block->next;
        backlog.block_count--;
        free(block);
    }
    if (!backlog.oldest) backlog.newest = NULL;
}

static void begin_era(uint64_t position) {
    backlog.era++;
    set_end(position);
    backlog.end_of_writes = position;
    backlog.must_select = true;
    trim();
}

/* Skipping a position makes sure that no replica can ask to continue across the gap. */
static void leave_gap(void) {
    begin_era(backlog.end + 1);
}

/* The block at the end, with room in it; NULL when memory runs out. */
static Block *open_block(void) {
    Block *last = backlog.newest;
    if (last && last->len < BLOCK_BYTES && last->era == backlog.era) return last;
    Block *block = malloc(sizeof *block);
    if (!block) return NULL;
    memset(block, 0, offsetof(Block, bytes));
    block->start = backlog.end;
    block->era = backlog.era;
    *(last ? &last->next : &backlog.oldest) = block;
    backlog.newest = block;
    backlog.block_count++;
    trim();
    return block;
}

static bool append(Slice bytes) {
    while (bytes.len) {
        Block *block = open_block();
        if (!block) return false;
        size_t room = BLOCK_BYTES - block->len, count = bytes.len < room ? bytes.len : room;
        memcpy(block->bytes + block->len, bytes.data, count);
        block->len += count;
        set_end(block->start + block->len);
        bytes = (Slice){bytes.data + count, bytes.len - count};
    }
    return true;
}

static bool append_select(int db) {
    char text[NUMBER_TEXT_MAX];
    if (backlog.select.failed) buffer_free(&backlog.select);
    backlog.select.len = 0;
    resp_command(&backlog.select, 2, (Slice[]){SLICE("SELECT"), number_format_integer(text, db)});
    backlog.must_select = false;
    return !backlog.select.failed && append(buffer_slice(&backlog.select));
}

void backlog_restart(uint64_t position, int db) {
    lock_acquire(&backlog.lock);
    begin_era(position);
    backlog.db = db;
    lock_release(&backlog.lock);
    is_on = true;
}

void backlog_stop(void) {
    backlog_restart(backlog.end, 0);
    is_on = false;
}

bool backlog_is_on(void) {
    return is_on;
}

void backlog_set_size(size_t bytes) {
    lock_acquire(&backlog.lock);
    backlog.kept_bytes = bytes;
    trim();
    lock_release(&backlog.lock);
}

size_t backlog_size(void) {
    return backlog.kept_bytes;
}

void backlog_append_effects(const Effects *effects) {
    lock_acquire(&backlog.lock);
    bool is_selected = backlog.db == effects->first_db && !backlog.must_select;
    if (effects->commands.failed || !(is_selected || append_select(effects->first_db)) ||
        !append(buffer_slice(&effects->commands)))
        leave_gap();
    backlog.db = effects->last_db;
    atomic_store_explicit(&backlog.end_of_writes, backlog.end, memory_order_release);
    lock_release(&backlog.lock);
}

void backlog_append_signal(Slice command) {
    lock_acquire(&backlog.lock);
    if (!append(command)) leave_gap();
    lock_release(&backlog.lock);
}

void backlog_append_relayed(Slice bytes, int db) {
    lock_acquire(&backlog.lock);
    uint64_t end = backlog.end + bytes.len;
    /* The positions are the primary's, so none may be skipped. */
    if (!append(bytes)) begin_era(end);
    backlog.db = db;
    lock_release(&backlog.lock);
}

void backlog_reselect(void) {
    lock_acquire(&backlog.lock);
    backlog.must_select = true;
    lock_release(&backlog.lock);
}

uint64_t backlog_end(void) {
    return backlog.end;
}

uint64_t backlog_end_of_writes(void) {
    return backlog.end_of_writes;
}

int backlog_db(void) {
    lock_acquire(&backlog.lock);
    int db = backlog.db;
    lock_release(&backlog.lock);
    return db;
}

static Block *first_of_era(void) {
    Block *block = backlog.oldest;
    while (block && block->era != backlog.era) block = block->next;
    return block;
}

BacklogStats backlog_stats(void) {
    lock_acquire(&backlog.lock);
    const Block *first = first_of_era();
    BacklogStats stats = {first ? first->start : backlog.end, backlog.block_count * sizeof(Block)};
    lock_release(&backlog.lock);
    return stats;
}

static Block *block_at(uint64_t position) {
    if (position == backlog.end) return open_block();
    Block *block = first_of_era();
    while (block && position >= block->start + block->len) block = block->next;
    return block && position >= block->start ? block : NULL;
}

bool backlog_open(BacklogReader *reader, uint64_t position) {
    lock_acquire(&backlog.lock);
    Block *block = block_at(position);
    if (block) {
        block->readers++;
        *reader = (BacklogReader){block, position, block->era};
    }
    lock_release(&backlog.lock);
    return block != NULL;
}

void backlog_close(BacklogReader *reader) {
    if (!reader->block) return;
    lock_acquire(&backlog.lock);
    reader->block->readers--;
    trim();
    lock_release(&backlog.lock);
    reader->block = NULL;
}

bool backlog_has_lost(const BacklogReader *reader) {
    return reader->era != backlog.era;
}

Slice backlog_read(BacklogReader *reader, size_t most) {
    lock_acquire(&backlog.lock);
    Block *block = reader->block;
    if (reader->position == block->start + block->len && block->next &&
        block->next->era == reader->era) {
        block->readers--;
        reader->block = block = block->next;
        block->readers++;
        trim();
    }
    size_t at = reader->position - block->start, count = block->len - at;
    lock_release(&backlog.lock);
    if (count > most) count = most;
    reader->position += count;
    return (Slice){block->bytes + at, count};
}
