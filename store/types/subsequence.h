/* The longest common subsequence of two strings, by the bit-parallel method of Crochemore et al.
 *
 * In the classic table of lengths, a cell exceeds its left neighbour by 0 or 1, so one bit a cell
 * says it all, and one addition computes 64 cells. The strings are borrowed. */
#pragma once

#include "store/slice.h"

#include <stdint.h>

typedef struct Subsequence {
    size_t len;

    /* The rest is the module's. */
    Slice a, b; /* what the walk has not passed yet */
    uint64_t *rows;
    size_t row_words;
} Subsequence;

/* A stretch of the subsequence that is contiguous in both strings. */
typedef struct SubsequenceMatch {
    size_t in_a, in_b, len;
} SubsequenceMatch;

/* Takes about a.len * b.len / 8 bytes until subsequence_free. False when memory runs out. */
bool subsequence_find(Subsequence *subsequence, Slice a, Slice b);
/* Walks the matches from the last to the first; false when there are no more. */
bool subsequence_previous(Subsequence *subsequence, SubsequenceMatch *match);
void subsequence_free(Subsequence *subsequence);
