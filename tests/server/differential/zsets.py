"""Sorted sets that keep crossing a low limit of the compact encoding. Keys that start with "lex"
hold equal scores, since a range of members means nothing otherwise."""
from . import Check, key, maybe, spoil

SETTINGS = {"zset_max_listpack_entries": 12, "zset_max_listpack_value": 20}
STEPS = 6000
EXTREMES = [2**63 - 1, -2**63, 2**62, -2**31]


def member(rng):
    if rng.random() < 0.02:
        return rng.choice(["", "long" * 6, "wide" * 80, b"\x00\xff", -2**63, "007"])
    return rng.choice(["m{}", "{}"]).format(rng.randrange(-3, 17))


def score(rng):
    if rng.random() < 0.1:
        return rng.choice(["inf", "-inf", "1e308", "5e-324", "0x10", "-0", 2**53 + 1, *EXTREMES])
    return rng.choice([rng.randint(-5, 5), rng.randint(-50, 50) / 10])


def index(rng):
    return rng.choice(EXTREMES) if rng.random() < 0.1 else rng.randint(-15, 15)


def score_end(rng):
    return rng.choice(["", "("]) + str(rng.choice([score(rng)] * 6 + ["-inf", "+inf", "1e999"]))


def lex_end(rng):
    name = member(rng)
    name = name if isinstance(name, bytes) else str(name).encode()
    return rng.choice([b"[" + name, b"(" + name, "-", "+"])


def limit(rng):
    return maybe(rng, "LIMIT", rng.choice([0, 1, 3, index(rng)]), index(rng))


def write(rng):
    k = key(rng)
    options = [word for word in ["NX", "XX", "GT", "LT", "CH", "INCR"] if rng.random() < 0.15]
    pairs = [word for _ in range(rng.choice([1, 1, 4, 9])) for word in (score(rng), member(rng))]
    return rng.choice([
        *[["ZADD", k, *options, *pairs]] * 6, ["ZINCRBY", k, score(rng), member(rng)],
        ["ZREM", k, member(rng), member(rng)], ["ZREMRANGEBYRANK", k, index(rng), index(rng)],
        ["ZREMRANGEBYSCORE", k, score_end(rng), score_end(rng)],
        [rng.choice(["ZPOPMIN", "ZPOPMAX"]), k, *maybe(rng, index(rng))],
        ["ZMPOP", 2, k, key(rng), rng.choice(["MIN", "max"]), *maybe(rng, "COUNT", index(rng))],
        ["ZRANGESTORE", "slice", k, index(rng), index(rng), *maybe(rng, "REV")],
        ["ZRANGESTORE", k, key(rng), score_end(rng), score_end(rng), "BYSCORE", *limit(rng)],
    ])


def read(rng):
    k, scores = key(rng), maybe(rng, "WITHSCORES", chance=0.6)
    ends = [score_end(rng), score_end(rng)]
    return rng.choice([
        ["ZCARD", k], ["ZMSCORE", k, member(rng), member(rng)], ["ZCOUNT", k, *ends],
        [rng.choice(["ZSCORE", "ZRANK", "ZREVRANK"]), k, member(rng)],
        ["ZRANGE", "slice", 0, -1],  # without scores, as the sign of a zero may differ
        ["ZRANGE", k, 0, -1, "WITHSCORES"], ["ZREVRANGE", k, index(rng), index(rng), *scores],
        ["ZRANGE", k, index(rng), index(rng), *maybe(rng, "REV"), *limit(rng), *scores],
        ["ZRANGE", k, *ends, "BYSCORE", *maybe(rng, "REV"), *limit(rng), *scores],
        [rng.choice(["ZRANGEBYSCORE", "ZREVRANGEBYSCORE"]), k, *ends, *scores, *limit(rng)],
    ])


def by_member(rng):
    k, ends = f"lex{rng.randrange(2)}", [lex_end(rng), lex_end(rng)]
    if rng.random() < 0.3:
        return ["ZADD", k, *[word for _ in range(4) for word in (1, member(rng))]]
    return spoil(rng, rng.choice([
        [rng.choice(["ZLEXCOUNT", "ZREMRANGEBYLEX"]), k, *ends],
        [rng.choice(["ZRANGEBYLEX", "ZREVRANGEBYLEX"]), k, *ends, *limit(rng)],
        ["ZRANGE", k, *ends, "BYLEX", *maybe(rng, "REV"), *limit(rng)],
        ["ZRANGESTORE", key(rng), k, *ends, "BYLEX", *maybe(rng, "REV"), *limit(rng)],
    ]))


def algebra(rng):
    keys = [rng.choice([key(rng)] * 8 + ["set", "integers", "absent"])
            for _ in range(rng.choice([1, 2, 2, 3, 7]))]
    inputs = [len(keys), *keys]
    merging = [*maybe(rng, "WEIGHTS", *[rng.choice([0, -1, 2, 0.1, "inf"]) for _ in keys]),
               *maybe(rng, "AGGREGATE", rng.choice(["SUM", "MIN", "max"]))]
    return rng.choice([
        [rng.choice(["ZUNION", "ZINTER"]), *inputs, *merging, *maybe(rng, "WITHSCORES", chance=.8)],
        [rng.choice(["ZUNIONSTORE", "ZINTERSTORE"]), key(rng), *inputs, *merging],
        ["ZDIFF", *inputs, *maybe(rng, "WITHSCORES")], ["ZDIFFSTORE", key(rng), *inputs],
        ["ZINTERCARD", *inputs, *maybe(rng, "LIMIT", index(rng))],
    ])


def in_pairs(flat):
    return sorted(zip(flat[::2], flat[1::2]))


def other(rng):
    k, keys = key(rng), [key(rng) for _ in range(4)]
    timeout = rng.choice([0.002, 0.002, -1, "x"])
    return rng.choice([
        ["SADD", "set", member(rng)], ["SADD", "integers", rng.randrange(17)],
        rng.choice([["SET", k, "text"], ["COPY", k, key(rng), "REPLACE"]]), ["DEL", k],
        ["EXPIRE", k, 10**6], ["PERSIST", k], ["TYPE", k],
        rng.choice([[rng.choice(["BZPOPMIN", "BZPOPMAX"]), *keys, timeout],
                    ["BZMPOP", timeout, 4, *keys, "MAX", *maybe(rng, "COUNT", index(rng))]]),
        Check(["ZSCAN", k, 0, "COUNT", 1000, *maybe(rng, "MATCH", "m*")],
              lambda reply: [reply[0], in_pairs(reply[1])]),
        Check(["ZRANDMEMBER", k, 1000], sorted),
        Check(["ZRANDMEMBER", k, rng.randint(-20, 20), *maybe(rng, "WITHSCORES")], len),
    ])


def command(rng):
    family = rng.choice([write] * 4 + [read] * 3 + [by_member, by_member, algebra, other])
    return family(rng) if family in (by_member, other) else spoil(rng, family(rng))
