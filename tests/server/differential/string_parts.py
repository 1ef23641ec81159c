"""Ranges, counters and LCS."""
from . import key, maybe, spoil

SETTINGS = {"proto_max_bulk_len": "1mb"}
EXTREMES = [2**63 - 1, -2**63, 2**63 - 2, 1 - 2**63]


def index(rng):
    return rng.choice([rng.randint(-12, 12), rng.randint(-300, 300), rng.choice(EXTREMES)])


def text(rng):
    return "".join(rng.choices("abc", k=rng.choice([0, 1, 5, 63, 64, 65, 200])))


def number(rng):
    return rng.choice([rng.randint(-12, 12), rng.randint(-10**9, 10**9), rng.choice(EXTREMES)])


def real(rng):
    return rng.choice([number(rng), rng.uniform(-9, 9), "1e30", "-1e4932", "0x10", "inf", "1e-20"])


def command(rng):
    k, counter = key(rng), f"n{rng.randrange(3)}"
    lcs_options = [*maybe(rng, "LEN", chance=0.2), *maybe(rng, "IDX", chance=0.5),
                   *maybe(rng, "MINMATCHLEN", rng.randint(-1, 4)), *maybe(rng, "WITHMATCHLEN")]
    return spoil(rng, rng.choice([
        ["SET", k, text(rng)], ["GET", k], ["DEL", k, counter], ["STRLEN", k],
        ["APPEND", k, text(rng)], [rng.choice(["GETRANGE", "SUBSTR"]), k, index(rng), index(rng)],
        ["SETRANGE", k, rng.choice([index(rng), 2**20]), text(rng)],
        ["LCS", k, key(rng), *lcs_options], ["LCS", k, key(rng), *lcs_options],
        ["SET", counter, number(rng)], ["GET", counter],
        [rng.choice(["INCR", "DECR"]), rng.choice([counter, counter, k])],
        [rng.choice(["INCRBY", "DECRBY"]), counter, number(rng)],
        ["INCRBYFLOAT", counter, real(rng)],
        ["EXPIRETIME", rng.choice([k, counter])], ["EXPIREAT", rng.choice([k, counter]), 2**40],
    ]))
