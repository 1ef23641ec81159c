from . import key, maybe, spoil
from .hashes import element, elements, upkeep

SETTINGS = {"list_max_listpack_size": 5}
STEPS = 2500


def index(rng):
    return rng.choice([2**63 - 1, -2**63]) if rng.random() < 0.05 else rng.randint(-14, 14)


def end(rng):
    return rng.choice(["LEFT", "right"])


def waiting(rng, k, keys):
    """A timeout this short is a poll."""
    timeout = rng.choice([0.001, 0.001, -1, "x"])
    return rng.choice([
        [rng.choice(["BLPOP", "BRPOP"]), *keys, timeout], ["BRPOPLPUSH", k, key(rng), timeout],
        ["BLMOVE", k, key(rng), end(rng), end(rng), timeout],
        ["BLMPOP", timeout, len(keys), *keys, end(rng), *maybe(rng, "COUNT", rng.randrange(4))],
    ])


def command(rng):
    k, side = key(rng), rng.choice("LR")
    keys = [key(rng) for _ in range(rng.randint(1, 3))]
    if rng.random() < 0.01:
        return waiting(rng, k, keys)
    if rng.random() < 0.08:
        return upkeep(rng, k)
    return spoil(rng, rng.choice([
        [side + "PUSH", k, *elements(rng, 8)], [side + "PUSH", k, *elements(rng)],
        [side + "PUSHX", k, *elements(rng)], [side + "POP", k, *maybe(rng, rng.randrange(8))],
        ["LLEN", k], ["LINDEX", k, index(rng)], ["LRANGE", k, index(rng), index(rng)],
        ["LRANGE", k, 0, -1], ["LSET", k, index(rng), element(rng)],
        ["LINSERT", k, rng.choice(["BEFORE", "after"]), element(rng), element(rng)],
        ["LREM", k, rng.randint(-2, 2), element(rng)],
        ["LTRIM", k, *rng.choice([(1, -2), (0, 30), (index(rng), index(rng))])],
        ["LPOS", k, element(rng), *maybe(rng, "RANK", rng.randint(-3, 3)),
         *maybe(rng, "COUNT", rng.randrange(3)), *maybe(rng, "MAXLEN", rng.randrange(9))],
        ["LMOVE", k, key(rng), end(rng), end(rng)], ["RPOPLPUSH", k, key(rng)],
        ["LMPOP", len(keys), *keys, end(rng), *maybe(rng, "COUNT", rng.randrange(4))],
    ]))
