from . import Check, key, maybe, spoil, unordered

SETTINGS = {"hash_max_listpack_entries": 6, "hash_max_listpack_value": 300}
STEPS = 2500
EDGES = [0, -1, 127, 128, -128, -129, 2**15, -2**23, 2**40, 2**63 - 1, -2**63, 2**63, "007", "-0"]


def element(rng):
    """Few enough to recur, and of every kind that a pack tells apart."""
    kind = rng.random()
    if kind < 0.04:
        return "x" * rng.choice([65, 244, 245, 301, 9000, 70000])
    return rng.choice(EDGES if kind < 0.3 else ["", "a", "b", "ab", "1.5", b"\0\xff", 1, 2, 3])


def elements(rng, most=4):
    return [element(rng) for _ in range(rng.randint(1, most))]


def upkeep(rng, k):
    """What a collection must survive, and what starts it afresh."""
    return rng.choice([["DEL", k], ["DEL", k], ["SET", k, "text"], ["TYPE", k],
                       ["EXPIREAT", k, 4_000_000_000], ["EXPIRETIME", k],
                       ["COPY", k, key(rng), "REPLACE"], ["RENAME", k, key(rng)]])


def by_size(args):
    """For replies chosen at random."""
    return Check(args, lambda reply: [type(reply).__name__, isinstance(reply, list) and len(reply)])


def scan(rng, name, k):
    """One page holds the whole collection."""
    args = [name, k, 0, *maybe(rng, "MATCH", rng.choice(["*", "a*", "?", "[0-9]*"])), "COUNT", 1000]
    return Check(args, lambda reply: [reply[0], sorted(reply[1])])


def pairs(reply):
    return reply if isinstance(reply, dict) else sorted(zip(reply[::2], reply[1::2]))


def command(rng):
    k, field = key(rng), element(rng)
    fields = [word for name in elements(rng) for word in (name, element(rng))]
    step = rng.choice([1, -7, 2**63 - 1, -2**63, "0.25", "1e3", "inf"])
    plain = [
        ["HSET", k, *fields], ["HMSET", k, *fields], ["HSETNX", k, field, element(rng)],
        ["HGET", k, field], ["HMGET", k, *elements(rng)], ["HDEL", k, *elements(rng, 12)],
        ["HEXISTS", k, field], ["HLEN", k], ["HSTRLEN", k, field], ["HINCRBY", k, field, step],
        ["HINCRBYFLOAT", k, field, step],
    ]
    checked = [
        upkeep(rng, k), upkeep(rng, k), ["OBJECT", "ENCODING", k],
        Check(["HGETALL", k], pairs), scan(rng, "HSCAN", k),
        unordered([rng.choice(["HKEYS", "HVALS"]), k]), unordered(["HRANDFIELD", k, 1000]),
        by_size(spoil(rng, ["HRANDFIELD", k, *maybe(rng, rng.randint(-20, 9), chance=0.8),
                            *maybe(rng, "WITHVALUES")])),
    ]
    return rng.choice(checked) if rng.random() < 0.35 else spoil(rng, rng.choice(plain))
