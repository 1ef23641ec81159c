"""Generic key commands and expiry, on keys of every type in two databases."""
from . import Check, key, maybe, spoil, unordered
from .strings import FAR_SECONDS

STEPS = 3000
PATTERNS = ["*", "k*", "k[0-2]", "k[^3]", "?4", "k\\1", "*[5", "", "**1"]


def filler(rng, k):
    members = rng.sample(range(1000), rng.choice([1, 1, 2, 3, 3, 600]))
    pairs = [word for member in members for word in (member, member)]
    return rng.choice([["SET", k, rng.choice([7, "v", "v" * 44, "v" * 45])], ["SET", k, "v"],
                       ["RPUSH", k, *members], ["SADD", k, *members], ["HSET", k, *pairs],
                       ["ZADD", k, *pairs]])


def expire(rng, k):
    """Times are far away or past, so that no key expires between the two servers' turns."""
    far = FAR_SECONDS + rng.randrange(3)
    conditions = rng.choices(["NX", "XX", "gt", "LT", "ZZ"], k=rng.choice([0, 0, 1, 1, 2]))
    name, time = rng.choice([
        ["EXPIREAT", far], ["PEXPIREAT", far * 1000 + rng.choice([0, 499, 500])],
        ["PEXPIREAT", 2**63 - 1], ["PEXPIREAT", -1], ["EXPIREAT", 1], ["EXPIREAT", "x"],
        [rng.choice(["EXPIRE", "PEXPIRE"]), rng.choice([0, -1, 2**63 - 1, -2**63])]])
    return [name, k, time, *conditions]


def whole_scan(rng):
    options = [*maybe(rng, "MATCH", rng.choice(PATTERNS)), "COUNT", rng.choice([999, 999, 0, "x"]),
               *maybe(rng, "TYPE", rng.choice(["string", "ZSET", "none"])), *maybe(rng, "COUNT")]
    return Check(["SCAN", rng.choice([0, 0, "00", "+0", "", "x", "-", 2**64]), *options],
                 lambda reply: [reply[0], sorted(reply[1])])


def command(rng):
    k, other, db = key(rng), key(rng), rng.choice([0, 1, 1, 16])
    plain = [
        [rng.choice(["DEL", "UNLINK"]), k], [rng.choice(["EXISTS", "TOUCH"]), k, other],
        ["TYPE", k], ["OBJECT", "ENCODING", k], ["RENAME", k, other], ["RENAMENX", k, other],
        ["COPY", k, other, *maybe(rng, "DB", db), *maybe(rng, "REPLACE")], ["MOVE", k, db],
        ["EXPIRETIME", k], ["PEXPIRETIME", k], ["PERSIST", k], ["SELECT", db],
        [rng.choice(["GET", "LLEN", "SCARD", "HLEN", "ZCARD"]), k],
    ]
    special = [
        filler(rng, k), filler(rng, k), expire(rng, k), expire(rng, k), whole_scan(rng),
        unordered(["KEYS", rng.choice(PATTERNS)]), Check(["RANDOMKEY"], lambda name: "a key"),
        Check([rng.choice(["TTL", "PTTL"]), k], lambda left: min(left, 0)),
    ]
    return rng.choice(special) if rng.random() < 0.4 else spoil(rng, rng.choice(plain))
