/* The mathematics of a sketch: from an element to a register, and from registers to a count. Both
 * must agree with Redis to the last bit, or a migrated sketch would count its elements twice. */
#include "store/types/hyperloglog.h"

#include <math.h>

enum { RANK_BITS = 64 - HLL_INDEX_BITS, RANK_VALUES = 64 };

/* Austin Appleby's MurmurHash64A, with the seed that the format fixes. */
static uint64_t murmur_hash(Slice text) {
    const uint64_t seed = 0xadc83b19, factor = 0xc6a4a7935bd1e995;
    const unsigned shift = 47;
    uint64_t hash = seed ^ text.len * factor, word;
    for (; text.len >= sizeof word; text.data += sizeof word, text.len -= sizeof word) {
        memcpy(&word, text.data, sizeof word);
        word *= factor;
        hash = (hash ^ (word ^ word >> shift) * factor) * factor;
    }
    for (size_t i = 0; i < text.len; i++) hash ^= (uint64_t)(uint8_t)text.data[i] << 8 * i;
    if (text.len) hash *= factor;
    hash = (hash ^ hash >> shift) * factor;
    return hash ^ hash >> shift;
}

HllHit hll_hit(Slice element) {
    uint64_t hash = murmur_hash(element);
    int zeros = __builtin_ctzll(hash >> HLL_INDEX_BITS | (uint64_t)1 << RANK_BITS);
    return (HllHit){(uint32_t)(hash % HLL_REGISTERS), (uint8_t)(zeros + 1)};
}

/* The estimator is Algorithm 6 of Otmar Ertl, "New cardinality estimation algorithms for
 * HyperLogLog sketches" (2017). Sigma corrects for the share of registers that are empty and tau
 * for the share that are not full; each is a series, summed until it stops changing. */

static double sigma(double share) {
    if (share == 1) return INFINITY;
    double sum = share, previous = -1, weight = 1;
    while (sum != previous) {
        previous = sum;
        share *= share;
        sum += share * weight;
        weight *= 2;
    }
    return sum;
}

static double tau(double share) {
    if (share == 0 || share == 1) return 0;
    double sum = 1 - share, previous = -1, weight = 1;
    while (sum != previous) {
        previous = sum;
        share = sqrt(share);
        weight /= 2;
        sum -= (1 - share) * (1 - share) * weight;
    }
    return sum / 3;
}

/* Neighbours often hold one rank, and a single tally would make each wait for the last. */
static void tally(const HllRegisters *registers, unsigned with_rank[static RANK_VALUES]) {
    enum { LANES = 4 };
    uint16_t lanes[LANES][RANK_VALUES] = {0};
    for (size_t i = 0; i < HLL_REGISTERS; i += LANES)
        for (size_t lane = 0; lane < LANES; lane++) lanes[lane][registers->ranks[i + lane]]++;
    for (size_t lane = 0; lane < LANES; lane++)
        for (size_t rank = 0; rank < RANK_VALUES; rank++) with_rank[rank] += lanes[lane][rank];
}

uint64_t hll_estimate(const HllRegisters *registers) {
    unsigned with_rank[RANK_VALUES] = {0};
    tally(registers, with_rank);
    const double m = HLL_REGISTERS, alpha = 0.5 / M_LN2;
    double sum = m * tau(1 - with_rank[RANK_BITS + 1] / m);
    for (int rank = RANK_BITS; rank > 0; rank--) sum = (sum + with_rank[rank]) / 2;
    sum += m * sigma(with_rank[0] / m);
    /* Only a forged sketch gets as far as the limit. */
    double estimate = sum > 0 ? round(alpha * m * m / sum) : INFINITY;
    return estimate < (double)INT64_MAX ? (uint64_t)estimate : INT64_MAX;
}
