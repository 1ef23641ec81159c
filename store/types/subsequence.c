/* Row i belongs to the first i bytes of `a`. Its bit j is clear where b[j] lengthens the common
 * subsequence. */
#include "store/types/subsequence.h"

#include "store/memory.h"

enum { WORD_BITS = 64, BYTE_VALUES = 256 };

/* Numbers the distinct bytes of `text` from 1, leaving 0 for the others; returns how many. */
static size_t number_bytes(Slice text, uint16_t numbers[static BYTE_VALUES]) {
    uint16_t count = 0;
    for (size_t i = 0; i < text.len; i++) {
        uint16_t *number = &numbers[(uint8_t)text.data[i]];
        if (!*number) *number = ++count;
    }
    return count;
}

static void fill_row(uint64_t *row, const uint64_t *above, const uint64_t *equal, size_t words) {
    unsigned __int128 sum = 0;
    for (size_t i = 0; i < words; i++) {
        sum = (sum >> WORD_BITS) + above[i] + (above[i] & equal[i]);
        row[i] = (uint64_t)sum | (above[i] & ~equal[i]);
    }
}

bool subsequence_find(Subsequence *subsequence, Slice a, Slice b) {
    uint16_t numbers[BYTE_VALUES] = {0};
    size_t words = b.len / WORD_BITS + 1, row_bytes = words * sizeof(uint64_t);
    size_t row_count = a.len + 1, mask_count = number_bytes(a, numbers) + 1;
    uint64_t *rows = memory_try_array(row_count + mask_count, row_bytes);
    if (!rows) return false;

    /* Behind the rows, a mask for each byte of `a` says where `b` has it. */
    uint64_t *masks = memset(rows + row_count * words, 0, mask_count * row_bytes);
    for (size_t j = 0; j < b.len; j++)
        masks[numbers[(uint8_t)b.data[j]] * words + j / WORD_BITS] |= (uint64_t)1 << j % WORD_BITS;

    uint64_t *row = memset(rows, UINT8_MAX, row_bytes);
    for (size_t i = 0; i < a.len; i++, row += words)
        fill_row(row + words, row, masks + numbers[(uint8_t)a.data[i]] * words, words);

    *subsequence = (Subsequence){.a = a, .b = b, .rows = rows, .row_words = words};
    for (size_t i = 0; i < words; i++) subsequence->len += (size_t)__builtin_popcountll(~row[i]);
    return true;
}

static bool needs_last_of_b(const Subsequence *subsequence) {
    const uint64_t *row = subsequence->rows + subsequence->a.len * subsequence->row_words;
    size_t j = subsequence->b.len - 1;
    return !(row[j / WORD_BITS] >> j % WORD_BITS & 1);
}

bool subsequence_previous(Subsequence *subsequence, SubsequenceMatch *match) {
    Slice *a = &subsequence->a, *b = &subsequence->b;
    size_t len = 0;
    while (a->len && b->len) {
        if (a->data[a->len - 1] == b->data[b->len - 1]) {
            a->len--;
            b->len--;
            len++;
        } else if (len) {
            break;
        } else if (needs_last_of_b(subsequence)) {
            a->len--;
        } else {
            b->len--;
        }
    }
    *match = (SubsequenceMatch){a->len, b->len, len};
    return len > 0;
}

void subsequence_free(Subsequence *subsequence) {
    memory_free(subsequence->rows);
}
