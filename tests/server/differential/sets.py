from . import key, maybe, spoil, unordered
from .hashes import by_size, elements, scan, upkeep

SETTINGS = {"set_max_intset_entries": 12}
STEPS = 2500


def members(rng):
    kind = rng.random()
    if kind < 0.1:
        return [f"m{rng.randrange(90)}" for _ in range(rng.randint(1, 90))]
    if kind < 0.25:
        return elements(rng)
    return [rng.randint(-3, 6) * rng.choice([1, 1, 300, 2**40]) for _ in range(rng.randint(1, 5))]


def command(rng):
    k, member = key(rng), members(rng)[0]
    keys = [key(rng) for _ in range(rng.randint(1, 4))]
    operation = rng.choice(["SINTER", "SUNION", "SDIFF"])
    plain = [
        ["SADD", k, *members(rng)], ["SADD", k, *members(rng)], ["SREM", k, *members(rng)],
        ["SCARD", k], ["SISMEMBER", k, member], ["SMISMEMBER", k, *members(rng)],
        ["SMOVE", k, key(rng), member], [operation + "STORE", k, *keys],
        ["SINTERCARD", len(keys), *keys, *maybe(rng, "LIMIT", rng.randrange(4))],
    ]
    checked = [
        upkeep(rng, k), ["OBJECT", "ENCODING", k],
        unordered(["SMEMBERS", k]), unordered([operation, *keys]),
        scan(rng, "SSCAN", k), unordered(["SRANDMEMBER", k, 1000]),
        unordered(["SPOP", k, rng.choice([0, 1000, -1, "x"])]),
        by_size(spoil(rng, ["SRANDMEMBER", k, *maybe(rng, rng.randint(-20, 9), chance=0.8)])),
    ]
    return rng.choice(checked) if rng.random() < 0.4 else spoil(rng, rng.choice(plain))
