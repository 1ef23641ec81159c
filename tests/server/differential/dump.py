from support import rdb

from . import key, maybe, spoil

FAR_MS = 4_000_000_000_000
PAYLOADS = [rdb.payload(b"\x00" + rdb.string(b"text")), rdb.payload(b"\x00\xc1\x39\x30"),
            rdb.payload(b"\x00\x3fcut"), rdb.payload(b"\x00\x00", version=13), b"garbage" * 3]


def restore(rng):
    ttl, absolute = rng.choice([(0, False), (0, True), (-1, False), ("x", False), (1, True),
                                (FAR_MS, True)])
    return ["RESTORE", key(rng), ttl, rng.choice(PAYLOADS), *maybe(rng, "REPLACE", chance=0.6),
            *maybe(rng, "IDLETIME", rng.choice([5, -1, "x"]), chance=0.2),
            *maybe(rng, "FREQ", rng.choice([5, 256]), chance=0.2), *["ABSTTL"] * absolute,
            *maybe(rng, rng.choice(["FREQ", "other"]), chance=0.05)]


def command(rng):
    if rng.random() < 0.5:
        return restore(rng)
    k = key(rng)
    return rng.choice([
        spoil(rng, ["DUMP", k]), ["GET", k], ["PEXPIRETIME", k], ["DEL", k],
        ["SET", k, rng.choice(["", 7, -300, 70000, 2**31, "007", rng.randbytes(100)])],
        ["MIGRATE", "127.0.0.1", 1, rng.choice(["", "absent"]), rng.choice([0, "x"]),
         rng.choice([0, "x"]), *maybe(rng, "COPY"), *maybe(rng, "AUTH2", "KEYS", "password"),
         *rng.choice([[], ["KEYS", "absent"], ["AUTH"], ["other"]])],
    ])


STEPS = 1500
