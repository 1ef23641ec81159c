/* Backends on a bare block: the contract of backend.h, and what each scheme's paper promises. */
#include "store/backends/cuckoo.h"
#include "store/backends/cuckooduo.h"
#include "store/backends/necklace.h"
#include "store/backends/tiered.h"
#include "store/segment.h"
#include "tests/unit/support/unit.h"

#include <sys/mman.h>
#include <unistd.h>

enum { KEYS_MAX = 1 << 16, BLOCK_BYTES_MIN = 128, NOWHERE = -1 };

static _Alignas(CACHE_LINE) char block[KEYS_MAX * 8];
static Cell *const cells = (Cell *)block;
static Item *items[KEYS_MAX];
static uint64_t hashes[KEYS_MAX];

static int make_keys(void **state) {
    (void)state;
    for (unsigned key = 0; key < KEYS_MAX; key++)
        items[key] = item_new((Slice){(const char *)&key, sizeof key}, SLICE(""), EXPIRY_NEVER);
    return 0;
}

static int free_keys(void **state) {
    (void)state;
    for (unsigned key = 0; key < KEYS_MAX; key++) item_free(items[key]);
    return 0;
}

/* An empty block, and new hashes for as many keys as it has slots. */
static Slots start(const Backend *backend, size_t bytes, uint64_t seed) {
    Slots slots = {memset(block, 0, bytes), backend->shape_for(bytes)};
    hashing_fix(seed, UINT64_MAX);
    for (unsigned key = 0; key < backend->capacity(slots.shape); key++)
        hashes[key] = hashing_key(item_key(items[key]));
    return slots;
}

static Ref *find(const Backend *backend, Slots slots, unsigned key) {
    return backend->find(slots, hashes[key], item_key(items[key]));
}

static uint32_t cell_index(const Backend *backend, Slots slots, unsigned key) {
    Ref *ref = find(backend, slots, key);
    assert_non_null(ref);
    return (uint32_t)(cell_around(ref) - cells);
}

static void a_failed_insert_leaves_every_resident(void **state) {
    (void)state;
    for (BackendId id = 0; id < backend_count; id++) {
        const Backend *backend = backends[id];
        unsigned failures = 0;
        for (size_t bytes = BLOCK_BYTES_MIN; bytes < SEGMENT_BYTES_MAX; bytes += BLOCK_BYTES_MIN) {
            Slots slots = start(backend, bytes, bytes);
            unsigned keys = backend->capacity(slots.shape);
            bool placed[SEGMENT_SLOTS_MAX];
            for (unsigned key = 0; key < keys; key++) {
                placed[key] = backend->insert(slots, hashes[key], items[key]) == PLACED;
                failures += !placed[key];
            }
            for (unsigned key = 0; key < keys; key++)
                assert_int_equal(find(backend, slots, key) != NULL, placed[key]);
        }
        assert_true(failures > 0);
    }
}

/* The block lies against an unreadable page, first at its start and then at its end. */
static void a_peek_at_garbage_stays_inside_the_block(void **state) {
    (void)state;
    size_t page = (size_t)sysconf(_SC_PAGESIZE), room = (SEGMENT_BYTES_MAX / page + 1) * page;
    char *fenced = mmap(NULL, room + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_true(fenced != MAP_FAILED);
    char *inside = fenced + page;
    assert_int_equal(mprotect(inside, room, PROT_READ | PROT_WRITE), 0);
    hashing_fix(1, UINT64_MAX);
    for (size_t i = 0; i < room; i++) inside[i] = (char)random_next();
    for (BackendId id = 0; id < backend_count; id++)
        for (size_t bytes = BLOCK_BYTES_MIN; bytes < SEGMENT_BYTES_MAX; bytes += CACHE_LINE)
            for (int draw = 0; draw < 400; draw++) {
                Slots slots = {draw % 2 ? inside : inside + room - bytes,
                               backends[id]->shape_for(bytes)};
                backends[id]->prefetch(slots, random_next());
                const void *volatile guess = backends[id]->peek(slots, random_next());
                (void)guess;
            }
    assert_int_equal(munmap(fenced, room + 2 * page), 0);
}

static void cuckooduo_fills_99_percent_and_reads_one_item_per_hit(void **state) {
    (void)state;
    Slots slots = start(&cuckooduo_backend, sizeof block, 1);
    unsigned keys = KEYS_MAX * 99 / 100 + 1;
    for (unsigned key = 0; key < keys; key++)
        assert_int_equal(cuckooduo_insert(slots, hashes[key], items[key], 3), PLACED);
    backend_counters.false_reads = 0;
    for (unsigned key = 0; key < keys; key++) assert_non_null(find(&cuckooduo_backend, slots, key));
    assert_in_range(backend_counters.false_reads, 0, keys / 10000);
}

static void one_xor_leads_to_a_cuckoo_residents_other_table(void **state) {
    (void)state;
    Slots slots = start(&cuckoo_backend, 7000, 1);
    unsigned keys = slots.shape * 3 / 4, in_second = 0;
    for (unsigned key = 0; key < keys; key++)
        assert_int_equal(cuckoo_backend.insert(slots, hashes[key], items[key]), PLACED);
    for (unsigned key = 0; key < keys; key++) {
        uint32_t at = cell_index(&cuckoo_backend, slots, key);
        bool is_in_second = at >= slots.shape;
        Pair pair = pair_for(hashes[key], slots.shape, slots.shape);
        assert_int_equal(at, pair.choices[is_in_second].at);
        assert_int_equal(at ^ pair_delta(cells[at].mark), pair.choices[!is_in_second].at);
        in_second += is_in_second;
    }
    assert_in_range(in_second, keys / 8, keys / 2);
}

/* The paper's Table I, which counts buckets from 1. Three more keys fill the fourth buckets with a
 * dead end, so that a new key can be left one useful choice. */
enum { TABLE_I_SHAPE = 4, TABLE_I_KEYS = 9, DEAD_END = 4 };

static const struct {
    uint32_t buckets[NECKLACE_TABLES];
    int table;        /* the starred one */
    const char *flag; /* the path from its bucket to the vacancy, g */
} table_i[TABLE_I_KEYS] = {
    {{1, 1, 1}, 2, "baeg"}, {{1, 1, 2}, 0, "aeg"}, {{1, 2, 1}, 1, "faeg"},
    {{2, 1, 1}, 1, "cdeg"}, {{2, 2, 2}, 0, "deg"}, {{2, 3, 2}, 2, "eg"},
    {{4, 4, 4}, 0},         {{4, 4, 4}, 1},        {{4, 4, 4}, 2},
};
static const char table_i_cell_names[] = "ad..cfg.be..";

static uint64_t hash_with_buckets(const uint32_t buckets[NECKLACE_TABLES]) {
    for (;;) {
        uint64_t hash = random_next();
        Triangle triangle = necklace_triangle(TABLE_I_SHAPE, hash);
        int right = 0;
        for (int table = 0; table < NECKLACE_TABLES; table++)
            right += triangle.choices[table].at % TABLE_I_SHAPE + 1 == buckets[table];
        if (right == NECKLACE_TABLES) return hash;
    }
}

static Slots set_up_table_i(void) {
    Slots slots = start(&necklace_backend, sizeof(Cell) * NECKLACE_TABLES * TABLE_I_SHAPE, 1);
    for (unsigned key = 0; key < TABLE_I_KEYS; key++) {
        hashes[key] = hash_with_buckets(table_i[key].buckets);
        Choice choice = necklace_triangle(TABLE_I_SHAPE, hashes[key]).choices[table_i[key].table];
        cells[choice.at] = cell_of(choice.mark, items[key]);
    }
    return slots;
}

static void necklace_follows_the_flags_of_table_i(void **state) {
    (void)state;
    for (unsigned row = 0; table_i[row].flag; row++) {
        Slots slots = set_up_table_i();
        uint32_t buckets[] = {DEAD_END, DEAD_END, DEAD_END};
        buckets[table_i[row].table] = table_i[row].buckets[table_i[row].table];
        unsigned newcomer = TABLE_I_KEYS;
        hashes[newcomer] = hash_with_buckets(buckets);
        assert_int_equal(necklace_backend.insert(slots, hashes[newcomer], items[newcomer]), PLACED);

        const char *path = table_i[row].flag;
        assert_int_equal(table_i_cell_names[cell_index(&necklace_backend, slots, newcomer)], *path);
        for (unsigned key = 0; table_i[key].flag; key++) {
            const char *step = strchr(path, table_i[key].flag[0]);
            assert_int_equal(table_i_cell_names[cell_index(&necklace_backend, slots, key)],
                             step ? step[1] : table_i[key].flag[0]);
        }
        /* With g taken, the graph has no vacancy left. */
        assert_int_equal(necklace_backend.insert(slots, hashes[newcomer], items[newcomer + 1]),
                         NO_ROOM);
    }
}

/* Tries every sequence of at most `moves` moves. It knows keys by their hashes, not by records. */
static bool fits_within(const int *owners, uint32_t shape, int key, int from, int moves) {
    Triangle triangle = necklace_triangle(shape, hashes[key]);
    for (int table = 0; table < NECKLACE_TABLES; table++) {
        int at = (int)triangle.choices[table].at;
        if (at == from) continue;
        if (owners[at] == NOWHERE) return true;
        if (moves > 0 && fits_within(owners, shape, owners[at], at, moves - 1)) return true;
    }
    return false;
}

static void necklace_moves_as_few_keys_as_brute_force(void **state) {
    (void)state;
    enum { CELLS = 90, TRIED_MOVES_MAX = 11 };
    int longest = 0;
    for (int seed = 0; seed < 40; seed++) {
        Slots slots = start(&necklace_backend, CELLS * sizeof(Cell), seed);
        int owners[CELLS];
        for (int key = 0; key < CELLS; key++) {
            for (int at = 0; at < CELLS; at++) owners[at] = NOWHERE;
            for (int old = 0; old < key; old++)
                owners[cell_index(&necklace_backend, slots, old)] = old;
            int fewest = 0;
            while (fewest <= TRIED_MOVES_MAX &&
                   !fits_within(owners, slots.shape, key, NOWHERE, fewest))
                fewest++;
            if (necklace_backend.insert(slots, hashes[key], items[key]) != PLACED) {
                assert_true(fewest > TRIED_MOVES_MAX);
                break;
            }
            int moved = 0;
            for (int old = 0; old < key; old++)
                moved += owners[cell_index(&necklace_backend, slots, old)] != old;
            assert_in_range(moved, fewest, fewest <= TRIED_MOVES_MAX ? fewest : CELLS);
            if (moved > longest) longest = moved;
        }
    }
    assert_true(longest >= 5);
}

/* One step of the textbook algorithm for a maximum bipartite matching. */
static bool augment(Tiers tiers, int key, int *owners, bool *seen) {
    Pair pair = pair_for(hashes[key], tiers.first_size, tiers.second_size);
    for (int part = 0; part < 2; part++) {
        uint32_t at = pair.choices[part].at;
        if (seen[at]) continue;
        seen[at] = true;
        if (owners[at] != NOWHERE && !augment(tiers, owners[at], owners, seen)) continue;
        owners[at] = key;
        return true;
    }
    return false;
}

static void tiered_keeps_a_maximum_matching_that_prefers_the_first_part(void **state) {
    (void)state;
    enum { FAST = 200, KEYS = 260 };
    for (uint32_t first_size = 10; first_size < FAST; first_size += 5) {
        Slots slots = start(&tiered_backend, (FAST + KEYS) * sizeof(Cell), first_size);
        Tiers tiers = {cells, first_size, FAST - first_size, KEYS};
        int owners[FAST], matched = 0;
        bool is_wanted[FAST] = {0};
        for (int at = 0; at < FAST; at++) owners[at] = NOWHERE;
        for (int key = 0; key < KEYS; key++) {
            assert_int_equal(tiered_insert(tiers, hashes[key], items[key]), PLACED);
            matched += augment(tiers, key, owners, (bool[FAST]){0});
            is_wanted[pair_for(hashes[key], first_size, tiers.second_size).choices[0].at] = true;
            int taken = 0;
            for (uint32_t at = 0; at < FAST; at++) {
                taken += cells_slot(slots, at) != NULL;
                if (at < first_size) assert_int_equal(cells_slot(slots, at) != NULL, is_wanted[at]);
            }
            assert_int_equal(taken, matched);
        }
        for (int key = 0; key < KEYS; key++)
            assert_non_null(tiered_find(tiers, hashes[key], item_key(items[key])));
    }
}

static void tiered_deletes_from_a_full_overflow_tier_without_hiding_a_key(void **state) {
    (void)state;
    for (int seed = 0; seed < 50; seed++) {
        Slots slots = start(&tiered_backend, 64 * sizeof(Cell), seed);
        unsigned keys = 0;
        do hashes[keys] = random_next();
        while (tiered_backend.insert(slots, hashes[keys], items[keys]) == PLACED && ++keys);
        for (unsigned gone = 0; gone < keys; gone++) {
            tiered_backend.remove(slots, find(&tiered_backend, slots, gone));
            for (unsigned key = 0; key < keys; key++)
                assert_int_equal(find(&tiered_backend, slots, key) != NULL, key > gone);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failed_insert_leaves_every_resident),
        cmocka_unit_test(a_peek_at_garbage_stays_inside_the_block),
        cmocka_unit_test(cuckooduo_fills_99_percent_and_reads_one_item_per_hit),
        cmocka_unit_test(one_xor_leads_to_a_cuckoo_residents_other_table),
        cmocka_unit_test(necklace_follows_the_flags_of_table_i),
        cmocka_unit_test(necklace_moves_as_few_keys_as_brute_force),
        cmocka_unit_test(tiered_keeps_a_maximum_matching_that_prefers_the_first_part),
        cmocka_unit_test(tiered_deletes_from_a_full_overflow_tier_without_hiding_a_key),
    };
    return cmocka_run_group_tests(tests, make_keys, free_keys);
}
