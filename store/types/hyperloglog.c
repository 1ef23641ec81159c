/* The two encodings of a sketch. Adding an element edits the bytes in place; everything else goes
 * through HllRegisters. */
#include "store/types/hyperloglog.h"

enum { ENCODING_AT = 4, COUNT_AT = 8, STALE_AT = 15, STALE = 0x80 };
enum { DENSE, SPARSE };

/* Four dense registers fill three bytes. */
enum { RANK_WIDTH = 6, RANK_MASK = (1 << RANK_WIDTH) - 1, GROUP_RANKS = 4, GROUP_BYTES = 3 };
enum { DENSE_BYTES = HLL_HEADER_BYTES + HLL_REGISTERS / GROUP_RANKS * GROUP_BYTES };

enum { RANKED_RUN = 0x80, LONG_RUN = 0x40, RUN_BYTES_MAX = 2 };
enum { SHORT_RUN_MAX = 64, RANKED_RUN_MAX = 4, SPARSE_RANK_MAX = 32 };

/* Sparse, with a stale count and one run of zeros. */
static const Slice empty_sketch = SLICE("HYLL\1\0\0\0\0\0\0\0\0\0\0\x80\x7f\xff");

bool hll_is_sketch(Slice value) {
    if (value.len < HLL_HEADER_BYTES || memcmp(value.data, empty_sketch.data, ENCODING_AT) != 0)
        return false;
    return hll_is_dense(value) ? value.len == DENSE_BYTES : value.data[ENCODING_AT] == SPARSE;
}

bool hll_is_dense(Slice sketch) {
    return sketch.data[ENCODING_AT] == DENSE;
}

bool hll_cached_count(Slice sketch, uint64_t *count) {
    memcpy(count, sketch.data + COUNT_AT, sizeof *count);
    return !(sketch.data[STALE_AT] & STALE);
}

void hll_cache_count(Item *sketch, uint64_t count) {
    memcpy(item_bytes(sketch) + COUNT_AT, &count, sizeof count);
}

void hll_mark_stale(Item *sketch) {
    item_bytes(sketch)[STALE_AT] |= (char)STALE;
}

bool hll_create(Entry *entry) {
    return entry_set(entry, TYPE_STRING, empty_sketch, entry_expiry(entry));
}

static size_t group_at(uint32_t index) {
    return HLL_HEADER_BYTES + index / GROUP_RANKS * GROUP_BYTES;
}

static uint32_t load_group(const char *sketch, uint32_t index) {
    const uint8_t *bytes = (const uint8_t *)sketch + group_at(index);
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16;
}

static bool dense_add(char *sketch, HllHit hit) {
    uint32_t group = load_group(sketch, hit.index), shift = hit.index % GROUP_RANKS * RANK_WIDTH;
    uint32_t rank = group >> shift & RANK_MASK;
    if (rank >= hit.rank) return false;
    group += (hit.rank - rank) << shift;
    memcpy(sketch + group_at(hit.index), &group, GROUP_BYTES);
    return true;
}

static void raise_rank(uint8_t *rank, uint8_t least) {
    *rank = *rank > least ? *rank : least;
}

static void dense_merge(HllRegisters *registers, const char *sketch) {
    for (uint32_t index = 0; index < HLL_REGISTERS; index += GROUP_RANKS) {
        uint32_t group = load_group(sketch, index);
        for (uint32_t i = 0; i < GROUP_RANKS; i++, group >>= RANK_WIDTH)
            raise_rank(&registers->ranks[index + i], group & RANK_MASK);
    }
}

static void dense_encode(char *sketch, const HllRegisters *registers) {
    for (uint32_t index = 0; index < HLL_REGISTERS; index += GROUP_RANKS) {
        uint32_t group = 0;
        for (uint32_t i = 0; i < GROUP_RANKS; i++)
            group |= (uint32_t)registers->ranks[index + i] << i * RANK_WIDTH;
        memcpy(sketch + group_at(index), &group, GROUP_BYTES);
    }
}

bool hll_next_run(Slice sketch, size_t *at, HllRun *run) {
    if (*at >= sketch.len) return false;
    uint8_t byte = (uint8_t)sketch.data[*at];
    if (byte & RANKED_RUN) {
        *run = (HllRun){byte % RANKED_RUN_MAX + 1, (byte ^ RANKED_RUN) / RANKED_RUN_MAX + 1};
    } else if (byte & LONG_RUN) {
        if (*at + 1 == sketch.len) return false;
        *run = (HllRun){((byte ^ LONG_RUN) << 8 | (uint8_t)sketch.data[++*at]) + 1};
    } else {
        *run = (HllRun){byte + 1};
    }
    ++*at;
    return true;
}

/* Returns the end of what it wrote, which is nothing for an empty run. */
static char *put_run(char *out, HllRun run) {
    if (!run.len) return out;
    uint32_t code = run.len - 1;
    if (run.rank)
        code |= RANKED_RUN | (run.rank - 1U) * RANKED_RUN_MAX;
    else if (run.len > SHORT_RUN_MAX)
        *out++ = (char)(LONG_RUN | code >> 8);
    *out++ = (char)code;
    return out;
}

static bool sparse_merge(HllRegisters *registers, Slice sketch) {
    size_t at = HLL_HEADER_BYTES, index = 0;
    for (HllRun run; hll_next_run(sketch, &at, &run); index += run.len) {
        if (index + run.len > HLL_REGISTERS) return false;
        for (size_t i = 0; run.rank && i < run.len; i++)
            raise_rank(&registers->ranks[index + i], run.rank);
    }
    return index == HLL_REGISTERS && at == sketch.len;
}

/* Writes at most a byte a register, and returns the sketch's length; SIZE_MAX if a rank is too
 * high for this encoding. */
static size_t sparse_encode(char *sketch, const HllRegisters *registers) {
    char *out = sketch + HLL_HEADER_BYTES;
    HllRun run = {0};
    for (size_t index = 0; index < HLL_REGISTERS; index++, run.len++) {
        uint8_t rank = registers->ranks[index];
        if (rank > SPARSE_RANK_MAX) return SIZE_MAX;
        if (rank == run.rank && (!rank || run.len < RANKED_RUN_MAX)) continue;
        out = put_run(out, run);
        run = (HllRun){0, rank};
    }
    return (size_t)(put_run(out, run) - sketch);
}

bool hll_merge(HllRegisters *registers, Slice sketch) {
    if (!hll_is_dense(sketch)) return sparse_merge(registers, sketch);
    dense_merge(registers, sketch.data);
    return true;
}

bool hll_store(Entry *entry, const HllRegisters *registers, size_t sparse_bytes_max) {
    char sketch[HLL_HEADER_BYTES + HLL_REGISTERS];
    Slice old = entry->item ? item_value(entry->item) : empty_sketch;
    memcpy(sketch, old.data, HLL_HEADER_BYTES);
    size_t len = hll_is_dense(old) ? SIZE_MAX : sparse_encode(sketch, registers);
    if (len > sparse_bytes_max) {
        sketch[ENCODING_AT] = DENSE;
        dense_encode(sketch, registers);
        len = DENSE_BYTES;
    }
    return entry_set(entry, TYPE_STRING, (Slice){sketch, len}, entry_expiry(entry));
}

HllOutcome hll_make_dense(Entry *entry) {
    if (hll_is_dense(item_value(entry->item))) return HLL_UNCHANGED;
    HllRegisters registers = {0};
    if (!sparse_merge(&registers, item_value(entry->item))) return HLL_CORRUPT;
    return hll_store(entry, &registers, 0) ? HLL_CHANGED : HLL_NO_MEMORY;
}

/* The runs around a register, to be rewritten in place of the bytes from `start` to `end`. */
typedef struct Patch {
    size_t start, end;
    char bytes[5 * RUN_BYTES_MAX]; /* a run cut in three, and its two neighbours */
    size_t len;
    HllRun pending; /* not written yet, since the next run may join it */
} Patch;

static void patch_flush(Patch *patch) {
    patch->len = (size_t)(put_run(patch->bytes + patch->len, patch->pending) - patch->bytes);
    patch->pending = (HllRun){0};
}

static void patch_add(Patch *patch, HllRun run) {
    if (!run.len) return;
    if (!run.rank || run.rank != patch->pending.rank ||
        run.len + patch->pending.len > RANKED_RUN_MAX)
        patch_flush(patch);
    patch->pending = (HllRun){patch->pending.len + run.len, run.rank};
}

/* Plans to give the hit's register a run of its own, joined to its neighbours where they agree. */
static HllOutcome patch_plan(Patch *patch, Slice sketch, HllHit hit) {
    HllRun before = {0}, run, after = {0};
    size_t before_at = HLL_HEADER_BYTES, run_at = before_at, at = before_at;
    uint32_t offset = hit.index;
    for (;; offset -= run.len, before = run, before_at = run_at, run_at = at) {
        if (!hll_next_run(sketch, &at, &run)) return HLL_CORRUPT;
        if (offset < run.len) break;
    }
    if (run.rank >= hit.rank) return HLL_UNCHANGED;
    hll_next_run(sketch, &at, &after);
    *patch = (Patch){.start = before_at, .end = at};
    patch_add(patch, before);
    patch_add(patch, (HllRun){offset, run.rank});
    patch_add(patch, (HllRun){1, hit.rank});
    patch_add(patch, (HllRun){run.len - offset - 1, run.rank});
    patch_add(patch, after);
    patch_flush(patch);
    return HLL_CHANGED;
}

static bool patch_apply(const Patch *patch, Entry *entry) {
    size_t old_len = item_value(entry->item).len, tail_len = old_len - patch->end;
    size_t len = patch->start + patch->len + tail_len;
    /* Resizing comes first, since it may fail; the few bytes that it would cut off wait here. */
    size_t cut_len = old_len > len ? old_len - len : 0;
    if (cut_len > tail_len) cut_len = tail_len;
    char cut[sizeof patch->bytes];
    memcpy(cut, item_bytes(entry->item) + old_len - cut_len, cut_len);
    if (!entry_resize(entry, len)) return false;
    char *sketch = item_bytes(entry->item);
    if (tail_len > cut_len)
        memmove(sketch + len - tail_len, sketch + patch->end, tail_len - cut_len);
    memcpy(sketch + len - cut_len, cut, cut_len);
    memcpy(sketch + patch->start, patch->bytes, patch->len);
    return true;
}

static HllOutcome dense_add_anew(Entry *entry, HllHit hit) {
    HllOutcome outcome = hll_make_dense(entry);
    if (outcome == HLL_CHANGED) dense_add(item_bytes(entry->item), hit);
    return outcome;
}

static HllOutcome sparse_add(Entry *entry, HllHit hit, size_t sparse_bytes_max) {
    if (hit.rank > SPARSE_RANK_MAX) return dense_add_anew(entry, hit);
    Slice sketch = item_value(entry->item);
    Patch patch;
    HllOutcome outcome = patch_plan(&patch, sketch, hit);
    if (outcome != HLL_CHANGED) return outcome;
    size_t len = sketch.len - (patch.end - patch.start) + patch.len;
    if (len > sketch.len && len > sparse_bytes_max) return dense_add_anew(entry, hit);
    return patch_apply(&patch, entry) ? HLL_CHANGED : HLL_NO_MEMORY;
}

HllOutcome hll_add(Entry *entry, HllHit hit, size_t sparse_bytes_max) {
    HllOutcome outcome;
    if (hll_is_dense(item_value(entry->item)))
        outcome = dense_add(item_bytes(entry->item), hit) ? HLL_CHANGED : HLL_UNCHANGED;
    else
        outcome = sparse_add(entry, hit, sparse_bytes_max);
    if (outcome == HLL_CHANGED) hll_mark_stale(entry->item);
    return outcome;
}
