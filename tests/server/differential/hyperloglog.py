"""Compares the sketches' bytes as well as their counts, across the change to the dense form."""
from . import key, maybe, spoil

SETTINGS = {"hll_sparse_max_bytes": 400}
STEPS = 2000


def elements(rng):
    return [rng.randbytes(rng.randrange(20)) for _ in range(rng.choice([0, 1, 2, 10, 50]))]


def command(rng):
    k = key(rng)
    return spoil(rng, rng.choice([
        ["PFADD", k, *elements(rng)], ["PFADD", k, *elements(rng)], ["PFADD", k, *elements(rng)],
        ["PFCOUNT", k, *maybe(rng, key(rng))], ["PFMERGE", k, *maybe(rng, key(rng), key(rng))],
        ["GET", k], ["GET", k], ["DEL", k],
        ["PFDEBUG", rng.choice(["DECODE", "decode", "ENCODING", "ENCODING", "TODENSE"]), k],
        rng.choice([["SET", k, "HYLL"], ["EXPIREAT", k, 2**40], ["EXPIRETIME", k]]),
    ]))
